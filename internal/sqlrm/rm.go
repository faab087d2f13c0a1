package sqlrm

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"strings"

	"github.com/splitvote/splitvote/checker/history"
)

// RM is a pool of connections to one server, which has the tables of Schema(Prefix).
type RM struct {
	*sql.DB
	Dialect
	Prefix string
}

// plainID is what may stand between quotes: these statements take no parameters.
var plainID = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)

type executor interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

func execute(ctx context.Context, on executor, statement, txn string) error {
	if !plainID.MatchString(txn) {
		return fmt.Errorf("%q is not a plain transaction id", txn)
	}
	_, err := on.ExecContext(ctx, strings.ReplaceAll(statement, "@", "'"+txn+"'"))
	return err
}

// set returns the values in the last column.
func (rm *RM) set(ctx context.Context, query string) (map[string]bool, error) {
	rows, err := rm.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	var last string
	values, targets := map[string]bool{}, make([]any, len(columns))
	for i := range targets {
		targets[i] = &last
	}
	for err == nil && rows.Next() {
		err = rows.Scan(targets...)
		values[last] = true
	}
	if err == nil {
		err = rows.Err()
	}
	return values, err
}

// Prepared returns the transactions that are in doubt.
func (rm *RM) Prepared(ctx context.Context) (map[string]bool, error) {
	return rm.set(ctx, rm.ListPrepared)
}

// Finish commits or rolls back a prepared branch from any connection. Only
// Prepared can tell whether that worked: MariaDB answers XAER_NOTA both for a
// branch that is finished and for one whose connection it still takes for alive.
func (rm *RM) Finish(ctx context.Context, txn string, commit bool) error {
	return rm.finish(ctx, rm.DB, txn, commit)
}

func (rm *RM) finish(ctx context.Context, on executor, txn string, commit bool) error {
	if commit {
		return execute(ctx, on, rm.Commit, txn)
	}
	if err := execute(ctx, rm.DB, fmt.Sprintf(rm.InsertOnce, rm.Prefix+"rollbacks"), txn); err != nil {
		return err
	}
	return execute(ctx, on, rm.Rollback, txn)
}

// Status returns for each transaction a state that it was in at some time during
// the call. The queries are not one snapshot, so their order matters.
func (rm *RM) Status(ctx context.Context, txns []string) (states []history.State, err error) {
	for _, txn := range txns {
		if !plainID.MatchString(txn) {
			return nil, fmt.Errorf("%q is not a plain transaction id", txn)
		}
	}
	ask := func(query string) (found map[string]bool) {
		if err == nil {
			found, err = rm.set(ctx, query)
		}
		return found
	}
	among := " WHERE txn IN ('" + strings.Join(txns, "','") + "')"
	doomed := ask("SELECT txn FROM " + rm.Prefix + "rollbacks" + among)
	prepared := ask(rm.ListPrepared)
	committed := ask("SELECT txn FROM " + rm.Prefix + "branches" + among)
	doomedSince := ask("SELECT txn FROM " + rm.Prefix + "rollbacks" + among)
	for _, txn := range txns {
		state := history.None
		switch {
		case committed[txn]:
			state = history.Committed
		case prepared[txn], doomedSince[txn] && !doomed[txn]:
			state = history.Prepared
		case doomed[txn]:
			state = history.Aborted
		}
		states = append(states, state)
	}
	return states, err
}
