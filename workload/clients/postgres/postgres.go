// Package postgres is a ready-made client of PostgreSQL, on pgx. It runs every workload with data on
// one server or its replicas, and across several servers it commits with PREPARE TRANSACTION.
//
//	splitvote.System{Open: postgres.Options{Isolation: "repeatable-read"}.Open}
package postgres

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"net/url"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/internal/sqlclient"
)

// Options says how to connect. The client makes tables whose names begin with splitvote_.
type Options struct {
	// User is postgres by default, and Database is the user's name.
	User, Password, Database string
	// Isolation is serializable, repeatable-read or read-committed. The default is the first. It is not for several servers.
	Isolation string
	// Port names one of the system's. The default is the first.
	Port string
}

// Open is for splitvote.System.Open.
func (o Options) Open(cluster workload.Cluster) (workload.Client, error) {
	return sqlclient.Server{
		Dialect: sqlrm.PostgreSQL, Prefix: "splitvote_", Start: "BEGIN ISOLATION LEVEL %s", OnDuplicate: "ON CONFLICT (k) DO UPDATE SET",
		Connect: o.connect, CheckTwoPhase: checkTwoPhase,
		// A failure to serialise, a deadlock, a lock that was not to be had.
		IsConflict: hasCode("40001", "40P01", "55P03"),
		// Any failure to authorise, and a database that is not there.
		IsDenial: hasCode("28", "3D000"),
	}.Open(cluster, o.Port, o.Isolation)
}

func (o Options) connect(addr string) (*sql.DB, error) {
	user := cmp.Or(o.User, "postgres")
	config, err := pgx.ParseConfig((&url.URL{
		Scheme: "postgres", User: url.UserPassword(user, o.Password), Host: addr, Path: "/" + cmp.Or(o.Database, user),
		// A client that was cut off must not keep its locks, nor one wait a second to learn of a deadlock.
		RawQuery: "sslmode=disable&client_encoding=UTF8&default_query_exec_mode=simple_protocol&lock_timeout=200ms&idle_in_transaction_session_timeout=3s",
	}).String())
	if err != nil {
		return nil, err
	}
	return stdlib.OpenDB(*config), nil
}

func hasCode(prefixes ...string) func(error) bool {
	return func(err error) bool {
		answer, fromServer := errors.AsType[*pgconn.PgError](err)
		for i := 0; fromServer && i < len(prefixes); i++ {
			if strings.HasPrefix(answer.Code, prefixes[i]) {
				return true
			}
		}
		return false
	}
}

func checkTwoPhase(ctx context.Context, db *sql.DB) error {
	var allowed string
	err := db.QueryRowContext(ctx, "SHOW max_prepared_transactions").Scan(&allowed)
	if allowed == "0" {
		return errors.New("two-phase commit across several servers needs their max_prepared_transactions, such as 200; if they are replicas, say that the system is replicated")
	}
	return err
}
