package sqlclient

import (
	"context"
	"fmt"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

// single runs each transaction on one server, at an isolation level.
type single struct {
	pools
	isolation string
}

// Init creates the table on the first node, and waits until the replicas have it.
func (s single) Init(ctx context.Context) error {
	if err := s.createTables(ctx, s.nodes[0]); err != nil {
		return err
	}
	for _, node := range s.nodes[1:] {
		for {
			_, err := s.rms[node].ExecContext(ctx, "SELECT 1 FROM "+s.table())
			if err == nil {
				break
			} else if !ctxtime.Sleep(ctx, 20*time.Millisecond) {
				return fmt.Errorf("the table that was made on %s has not reached %s: %w", s.nodes[0], node, err)
			}
		}
	}
	return nil
}

// Transact knows that a transaction failed unless it has sent COMMIT, and the server has not said that it refuses.
func (s single) Transact(ctx context.Context, _ string, steps []workload.Step) (reads [][]int64, err error) {
	conn, err := s.rms[steps[0].RM].Conn(ctx)
	if err == nil {
		if _, err = conn.ExecContext(ctx, fmt.Sprintf(s.Start, s.isolation)); err != nil {
			sqlrm.Release(conn, err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", workload.ErrRefused, err)
	}
	for _, step := range steps {
		list, err := s.take(ctx, conn, step, "")
		if err != nil {
			_, unclean := conn.ExecContext(ctx, "ROLLBACK")
			sqlrm.Release(conn, unclean)
			return nil, s.failed(err)
		}
		if step.Kind == workload.StepRead {
			reads = append(reads, list)
		}
	}
	_, err = conn.ExecContext(ctx, "COMMIT")
	if err != nil && s.IsConflict(err) {
		_, unclean := conn.ExecContext(ctx, "ROLLBACK")
		sqlrm.Release(conn, unclean)
		return nil, s.failed(err)
	}
	sqlrm.Release(conn, err)
	return reads, err
}
