// Package mysql is a ready-made client of MySQL and MariaDB, on go-sql-driver. It runs every workload
// with data on one server or its replicas, and across several servers it commits with XA.
//
//	splitvote.System{Open: mysql.Options{Password: "secret"}.Open}
package mysql

import (
	"cmp"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/internal/sqlclient"
)

// Options says how to connect. The client makes tables whose names begin with splitvote_.
type Options struct {
	// User is root by default. Without a Database, the client makes one named splitvote.
	User, Password, Database string
	// Isolation is serializable, repeatable-read or read-committed. The default is the first. It is not for several servers.
	Isolation string
	// Port names one of the system's. The default is the first.
	Port string
}

// Open is for splitvote.System.Open.
func (o Options) Open(cluster workload.Cluster) (workload.Client, error) {
	server := sqlclient.Server{
		Dialect: sqlrm.MySQL, Prefix: "splitvote_", Start: "SET TRANSACTION ISOLATION LEVEL %s; START TRANSACTION", OnDuplicate: "ON DUPLICATE KEY UPDATE",
		Connect: o.connect,
		// A row that has changed since the snapshot, a lock's time-out, a deadlock.
		IsConflict: hasNumber(1020, 1205, 1213),
		// No access to the database or at all, no such database, a host that may not connect.
		IsDenial: hasNumber(1044, 1045, 1698, 1049, 1130),
	}
	if o.Database == "" {
		server.Before, server.Prefix = []string{"CREATE DATABASE IF NOT EXISTS splitvote"}, "splitvote."+server.Prefix
	}
	return server.Open(cluster, o.Port, o.Isolation)
}

func (o Options) connect(addr string) (*sql.DB, error) {
	config := mysql.NewConfig()
	config.User, config.Passwd, config.Net, config.Addr, config.DBName = cmp.Or(o.User, "root"), o.Password, "tcp", addr, o.Database
	config.MultiStatements, config.ClientFoundRows, config.Logger = true, true, &mysql.NopLogger{}
	// A client that was cut off must keep neither its locks nor its prepared branches.
	config.Params = map[string]string{"innodb_lock_wait_timeout": "1", "wait_timeout": "3"}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	db.SetConnMaxIdleTime(2 * time.Second)
	return db, nil
}

func hasNumber(numbers ...uint16) func(error) bool {
	return func(err error) bool {
		answer, fromServer := errors.AsType[*mysql.MySQLError](err)
		return fromServer && slices.Contains(numbers, answer.Number)
	}
}
