package sqlrm

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"

	"github.com/splitvote/splitvote/workload"
)

// Branch is one transaction's work on one server, on a connection of its own.
type Branch struct {
	rm       *RM
	conn     *sql.Conn
	txn      string
	prepared bool
	inDoubt  bool // Prepare got no clear answer
}

// Begin starts a branch. End must follow, unless this fails.
func (rm *RM) Begin(ctx context.Context, txn string) (*Branch, error) {
	conn, err := rm.Conn(ctx)
	if err != nil {
		return nil, err
	}
	b := &Branch{rm: rm, conn: conn, txn: txn}
	if err := execute(ctx, conn, rm.begin+"; INSERT INTO branches VALUES (@)", txn); err != nil {
		b.release(err)
		return nil, err
	}
	return b, nil
}

// Do takes a step on a key that holds one number, and returns what a read saw.
func (b *Branch) Do(ctx context.Context, step workload.Step, lockReads bool) (value int64, err error) {
	var statement string
	switch step.Kind {
	case workload.StepRead:
		statement = fmt.Sprintf("SELECT v FROM data WHERE k = %d", step.Key)
		if lockReads {
			statement += b.rm.shareLock
		}
		err = b.conn.QueryRowContext(ctx, statement).Scan(&value)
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
	result, err := b.conn.ExecContext(ctx, statement)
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
func (b *Branch) Prepare(ctx context.Context) error {
	err := execute(ctx, b.conn, b.rm.prepare, b.txn)
	b.prepared, b.inDoubt = err == nil, err != nil
	return err
}

// End tries once to carry the outcome out. What stays prepared is for Finish.
func (b *Branch) End(ctx context.Context, commit bool) {
	switch {
	case b.prepared:
		b.release(b.rm.finish(ctx, b.conn, b.txn, commit))
	case b.inDoubt:
		b.release(driver.ErrBadConn)
	default:
		b.release(execute(ctx, b.conn, b.rm.abandon, b.txn))
	}
}

// release hangs up after an error, which makes the server let go of the branch.
func (b *Branch) release(err error) {
	if err != nil {
		_ = b.conn.Raw(func(any) error { return driver.ErrBadConn })
	}
	_ = b.conn.Close() // it only goes back to the pool
}
