package sqlclient

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/internal/lists"
)

// A key's row has its list as text, and the list's last number, or 0.

func (p pools) table() string { return p.Prefix + "lists" }

func (p pools) upsert(key int64, list string, number int64, assignments string) string {
	return fmt.Sprintf("INSERT INTO %s VALUES (%d, '%s', %d) %s %s", p.table(), key, list, number, p.OnDuplicate, assignments)
}

// lockRow makes a key's row if it is missing, since a row that is not there cannot be locked.
func (p pools) lockRow(ctx context.Context, conn *sql.Conn, key int64) error {
	_, err := conn.ExecContext(ctx, p.upsert(key, "", 0, "k = "+strconv.FormatInt(key, 10)))
	return err
}

// take takes a step, and returns what a read saw. lock follows a read's statement.
func (p pools) take(ctx context.Context, conn *sql.Conn, step workload.Step, lock string) (list []int64, err error) {
	value := strconv.FormatInt(step.Value, 10)
	switch step.Kind {
	case workload.StepRead:
		list, err = p.read(ctx, conn, step.Key, lock)
	case workload.StepWrite:
		_, err = conn.ExecContext(ctx, p.upsert(step.Key, value, step.Value, fmt.Sprintf("list = '%s', number = %[1]s", value)))
	case workload.StepAppend:
		_, err = conn.ExecContext(ctx, p.upsert(step.Key, value, step.Value, fmt.Sprintf("list = concat(%s.list, ' %s'), number = %[2]s", p.table(), value)))
	case workload.StepAdd:
		err = p.updateIf(ctx, conn, step.Key, "number + "+value, fmt.Sprintf("number + %d >= %d", step.Value, step.Bound))
	case workload.StepCompareAndSet:
		err = p.updateIf(ctx, conn, step.Key, value, fmt.Sprintf("number = %d", step.Bound))
	default:
		err = fmt.Errorf("there is no step of kind %d", step.Kind)
	}
	return list, err
}

func (p pools) read(ctx context.Context, conn *sql.Conn, key int64, lock string) (list []int64, err error) {
	var text string
	err = conn.QueryRowContext(ctx, fmt.Sprintf("SELECT list FROM %s WHERE k = %d%s", p.table(), key, lock)).Scan(&text)
	if errors.Is(err, sql.ErrNoRows) && lock != "" {
		if err := p.lockRow(ctx, conn, key); err != nil {
			return nil, err
		}
		return p.read(ctx, conn, key, "")
	} else if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return nil, err
	}
	return lists.Parse(strings.Fields(text)), nil
}

func (p pools) updateIf(ctx context.Context, conn *sql.Conn, key int64, value, condition string) error {
	if err := p.lockRow(ctx, conn, key); err != nil {
		return err
	}
	// The list first: MySQL's later assignments see the earlier ones.
	result, err := conn.ExecContext(ctx, fmt.Sprintf("UPDATE %s SET list = concat(%s), number = %[2]s WHERE k = %d AND %s", p.table(), value, key, condition))
	if err != nil {
		return err
	}
	rows, err := result.RowsAffected()
	if err == nil && rows == 0 {
		return workload.ErrRejected
	}
	return err
}
