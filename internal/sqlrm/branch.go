package sqlrm

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// Branch is one transaction's work on one server, on a connection of its own.
type Branch struct {
	rm       *RM
	Conn     *sql.Conn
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
	b := &Branch{rm: rm, Conn: conn, txn: txn}
	if err := execute(ctx, conn, rm.Dialect.Begin+"; INSERT INTO "+rm.Prefix+"branches VALUES (@)", txn); err != nil {
		b.release(err)
		return nil, err
	}
	return b, nil
}

// Prepare returns nil for a vote of yes.
func (b *Branch) Prepare(ctx context.Context) error {
	err := execute(ctx, b.Conn, b.rm.Dialect.Prepare, b.txn)
	b.prepared, b.inDoubt = err == nil, err != nil
	return err
}

// End tries once to carry the outcome out. What stays prepared is for Finish.
func (b *Branch) End(ctx context.Context, commit bool) {
	switch {
	case b.prepared:
		b.release(b.rm.finish(ctx, b.Conn, b.txn, commit))
	case b.inDoubt:
		b.release(driver.ErrBadConn)
	default:
		b.release(execute(ctx, b.Conn, b.rm.Abandon, b.txn))
	}
}

func (b *Branch) release(err error) { Release(b.Conn, err) }

// Release gives a connection back to its pool. After an error it hangs up, which makes the server let go of its transaction.
func Release(conn *sql.Conn, err error) {
	if err != nil {
		_ = conn.Raw(func(any) error { return driver.ErrBadConn })
	}
	_ = conn.Close() // it only goes back to the pool
}
