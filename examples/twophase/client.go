package twophase

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/examples/internal/httpjson"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

// client commits through the coordinator, and asks the servers themselves what came of it.
type client struct {
	Options
	*httpjson.Client
	coordinator string
	rms         map[string]*sqlrm.RM
}

func connect(dialect sqlrm.Dialect, addr func(node, port string) string, opts Options) (_ workload.Client, err error) {
	c := &client{opts, httpjson.New(), "http://" + addr(Coordinator, splitvote.Main), map[string]*sqlrm.RM{}}
	for _, db := range databases {
		if c.rms[db], err = sqlrm.Open(dialect, addr(db, splitvote.Main)); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *client) Close() (err error) {
	for _, rm := range c.rms {
		err = errors.Join(err, rm.Close())
	}
	return errors.Join(err, c.Client.Close())
}

func (c *client) Ready(ctx context.Context, node string) error {
	if node == Coordinator {
		return c.Commit(ctx, "ready", nil)
	}
	_, err := c.Status(ctx, node, []string{"ready"})
	return err
}

func (c *client) Status(ctx context.Context, rm string, txns []string) ([]history.State, error) {
	return c.rms[rm].Status(ctx, txns)
}

func (c *client) Commit(ctx context.Context, txn string, votes []history.Vote) error {
	_, err := c.run(ctx, sqlrm.Request{Txn: txn, Votes: votes})
	return err
}

func (c *client) Transact(ctx context.Context, txn string, steps []workload.Step) ([][]int64, error) {
	r := sqlrm.Request{Txn: txn, Steps: steps, LockReads: !c.LockFreeReads}
	for _, step := range steps {
		if vote := (history.Vote{RM: step.RM, Yes: true}); !slices.Contains(r.Votes, vote) {
			r.Votes = append(r.Votes, vote)
		}
	}
	return c.run(ctx, r)
}

func (c *client) run(ctx context.Context, r sqlrm.Request) ([][]int64, error) {
	switch answer, err := httpjson.Post[sqlrm.Answer](ctx, c.Client, c.coordinator, r); {
	case err != nil || answer.Committed:
		return answer.Reads, err
	case answer.Conflict:
		return nil, workload.ErrConflict
	case answer.Rejected:
		return nil, workload.ErrRejected
	default:
		return nil, fmt.Errorf("%w: %s", workload.ErrAborted, answer.Why)
	}
}
