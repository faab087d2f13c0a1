package sqlrm

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	core "github.com/splitvote/splitvote/internal/sqlrm"
)

// RM is a pool of connections to one server.
type RM struct {
	*sql.DB
	core core.RM
}

// MaxBranches is how many branches may be open on a server at once. Each has a
// connection, and may need a second to note a rollback.
const MaxBranches = 8

const maxConnections = 2*MaxBranches + 2

// Open connects as needed.
func Open(dialect Dialect, addr string) (*RM, error) {
	statements, known := dialects[dialect]
	if !known {
		return nil, fmt.Errorf("unknown dialect %q: use %s or %s", dialect, PostgreSQL, MariaDB)
	}
	db, err := statements.open(addr)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections)
	if dialect == MariaDB {
		db.SetConnMaxIdleTime(2 * time.Second) // it is set to hang up on a silent session
	}
	return &RM{db, core.RM{DB: db, Dialect: statements.Dialect}}, nil
}

// Prepared returns the transactions that are in doubt.
func (rm *RM) Prepared(ctx context.Context) (map[string]bool, error) { return rm.core.Prepared(ctx) }

// Finish commits or rolls back a prepared branch from any connection. Only Prepared can tell whether that worked.
func (rm *RM) Finish(ctx context.Context, txn string, commit bool) error {
	return rm.core.Finish(ctx, txn, commit)
}

// Status returns for each transaction a state that it was in at some time during the call.
func (rm *RM) Status(ctx context.Context, txns []string) ([]history.State, error) {
	return rm.core.Status(ctx, txns)
}
