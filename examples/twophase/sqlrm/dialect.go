// Package sqlrm makes an SQL server a resource manager: it runs a transaction's
// branch there, and tells from the server alone what became of it.
package sqlrm

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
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

// statements are a dialect's. In each, @ stands for the quoted transaction id.
type statements struct {
	begin, abandon, prepare, commit, rollback string
	listPrepared                              string // its last column has the id
	noteRollback                              string
	shareLock                                 string
	fill                                      string
	open                                      func(addr string) (*sql.DB, error)
}

var dialects = map[Dialect]statements{
	PostgreSQL: {
		begin: "BEGIN", abandon: "ROLLBACK", prepare: "PREPARE TRANSACTION @", commit: "COMMIT PREPARED @", rollback: "ROLLBACK PREPARED @",
		listPrepared: "SELECT gid FROM pg_prepared_xacts", noteRollback: "INSERT INTO rollbacks VALUES (@) ON CONFLICT DO NOTHING",
		shareLock: " FOR SHARE", fill: "INSERT INTO data SELECT generate_series(0, %d), 0",
		open: func(addr string) (*sql.DB, error) {
			config, err := pgx.ParseConfig("postgres://postgres@" + addr + "/postgres?sslmode=disable&default_query_exec_mode=simple_protocol")
			if err != nil {
				return nil, err
			}
			return stdlib.OpenDB(*config), nil
		},
	},
	MariaDB: {
		begin: "XA START @", abandon: "XA END @; XA ROLLBACK @", prepare: "XA END @; XA PREPARE @", commit: "XA COMMIT @", rollback: "XA ROLLBACK @",
		listPrepared: "XA RECOVER", noteRollback: "INSERT IGNORE INTO rollbacks VALUES (@)",
		shareLock: " LOCK IN SHARE MODE", fill: "INSERT INTO data SELECT seq, 0 FROM seq_0_to_%d",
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

// Schema returns the statements that make the tables, one on a line. A branch
// adds its row to branches, so that shows once it has committed. The row in
// rollbacks is written before a prepared branch is rolled back, which leaves no trace of its own.
func (d Dialect) Schema() string {
	return fmt.Sprintf(`CREATE TABLE branches (txn varchar(64) PRIMARY KEY);
CREATE TABLE rollbacks (txn varchar(64) PRIMARY KEY);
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
