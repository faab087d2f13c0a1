package sqlrm

import (
	"context"
	"fmt"

	core "github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

// Branch is one transaction's work on one server, on a connection of its own.
type Branch struct {
	branch *core.Branch
	rm     *RM
}

// Begin starts a branch. End must follow, unless this fails.
func (rm *RM) Begin(ctx context.Context, txn string) (*Branch, error) {
	branch, err := rm.core.Begin(ctx, txn)
	if err != nil {
		return nil, err
	}
	return &Branch{branch, rm}, nil
}

// Do takes a step on a key that holds one number, and returns what a read saw.
func (b *Branch) Do(ctx context.Context, step workload.Step, lockReads bool) (value int64, err error) {
	var statement string
	switch step.Kind {
	case workload.StepRead:
		statement = fmt.Sprintf("SELECT v FROM data WHERE k = %d", step.Key)
		if lockReads {
			statement += b.rm.core.ShareLock
		}
		err = b.branch.Conn.QueryRowContext(ctx, statement).Scan(&value)
	case workload.StepAdd:
		err = b.update(ctx, fmt.Sprintf("UPDATE data SET v = v + %d WHERE k = %d AND v + %[1]d >= %[3]d", step.Value, step.Key, step.Bound))
	default:
		err = fmt.Errorf("step %d is not one of the bank workload's", step.Kind)
	}
	if isConflict(err) {
		err = workload.ErrConflict
	}
	return value, err
}

func (b *Branch) update(ctx context.Context, statement string) error {
	result, err := b.branch.Conn.ExecContext(ctx, statement)
	if err != nil {
		return err
	}
	rows, err := result.RowsAffected()
	if err == nil && rows == 0 {
		return workload.ErrRejected
	}
	return err
}

// Prepare returns nil for a vote of yes.
func (b *Branch) Prepare(ctx context.Context) error { return b.branch.Prepare(ctx) }

// End tries once to carry the outcome out. What stays prepared is for Finish.
func (b *Branch) End(ctx context.Context, commit bool) { b.branch.End(ctx, commit) }
