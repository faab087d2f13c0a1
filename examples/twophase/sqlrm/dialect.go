// Package sqlrm makes an SQL server a resource manager: it runs a transaction's
// branch there, and tells from the server alone what became of it.
package sqlrm

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	core "github.com/splitvote/splitvote/internal/sqlrm"
)

// Dialect names a kind of server.
type Dialect string

// The dialects.
const (
	PostgreSQL Dialect = "postgresql"
	MariaDB    Dialect = "mariadb"
)

// Keys is how many rows of data each server has, from 0.
const Keys = 4096

type statements struct {
	core.Dialect
	fill string
	open func(addr string) (*sql.DB, error)
}

var dialects = map[Dialect]statements{
	PostgreSQL: {
		Dialect: core.PostgreSQL, fill: "INSERT INTO data SELECT generate_series(0, %d), 0",
		open: func(addr string) (*sql.DB, error) {
			config, err := pgx.ParseConfig("postgres://postgres@" + addr + "/postgres?sslmode=disable&default_query_exec_mode=simple_protocol")
			if err != nil {
				return nil, err
			}
			return stdlib.OpenDB(*config), nil
		},
	},
	MariaDB: {
		Dialect: core.MySQL, fill: "INSERT INTO data SELECT seq, 0 FROM seq_0_to_%d",
		open: func(addr string) (*sql.DB, error) {
			config := mysql.NewConfig()
			config.User, config.Net, config.Addr, config.DBName = "root", "tcp", addr, "splitvote"
			config.MultiStatements, config.ClientFoundRows, config.Logger = true, true, &mysql.NopLogger{}
			connector, err := mysql.NewConnector(config)
			if err != nil {
				return nil, err
			}
			return sql.OpenDB(connector), nil
		},
	},
}

// Schema returns the statements that make the tables, one on a line.
func (d Dialect) Schema() string {
	return fmt.Sprintf(strings.Join(core.Schema(""), ";\n")+`;
CREATE TABLE data (k bigint PRIMARY KEY, v bigint NOT NULL);
`+dialects[d].fill+";\n", Keys-1)
}

func isConflict(err error) bool {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code == "55P03" || e.Code == "40P01" // lock_not_available, deadlock_detected
	}
	e, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && (e.Number == 1205 || e.Number == 1213) // the same two
}
