package paxoscommit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
	"github.com/splitvote/splitvote/workload"
)

// client speaks the workloads' terms to a node.Client.
type client struct {
	node    *node.Client
	rms     []string
	timeout time.Duration
}

var _ interface {
	workload.Client
	workload.Namer
	workload.Committer
	workload.Joiner
	workload.Transactor
	workload.JoiningTransactor
	workload.StatusReader
	splitvote.LeaderFinder
} = client{}

func (c client) Close() error { return c.node.Close() }

func (c client) Leader(ctx context.Context, name string) (string, error) {
	return c.node.Leader(ctx, name)
}

func (c client) Ready(ctx context.Context, name string) error {
	leader, err := c.node.Leader(ctx, name)
	if err == nil && leader == "" {
		return errors.New("it knows no leader")
	}
	return err
}

func (c client) Name(ctx context.Context, rms []string) (string, error) {
	if len(rms) == 0 {
		rms = c.rms
	}
	id, err := c.node.NewID(ctx, rms[0])
	return id.String(), err
}

var states = [...]history.State{
	protocol.None: history.None, protocol.Working: history.Working, protocol.Prepared: history.Prepared,
	protocol.Committed: history.Committed, protocol.Aborted: history.Aborted, protocol.Forgotten: history.Forgotten,
}

func (c client) Status(ctx context.Context, rm string, txns []string) (shown []history.State, err error) {
	ids := make([]node.TxnID, len(txns))
	for i, txn := range txns {
		if ids[i], err = protocol.ParseTxnID(txn); err != nil {
			return nil, err
		}
	}
	answers, err := c.node.Status(ctx, rm, ids...)
	for _, state := range answers {
		shown = append(shown, states[state])
	}
	return shown, err
}

func (c client) Commit(ctx context.Context, txn string, votes []history.Vote) error {
	_, err := c.run(ctx, txn, voteWork(votes), node.Options{}, false)
	return err
}

func (c client) CommitJoined(ctx context.Context, txn string, votes []history.Vote) error {
	_, err := c.run(ctx, txn, voteWork(votes), node.Options{}, true)
	return err
}

// run runs a transaction, and says how it ended in the workloads' errors. A
// third of those on fixed participants prepare spontaneously.
func (c client) run(ctx context.Context, txn string, work []node.Part, opts node.Options, joined bool) (result node.Result, err error) {
	if opts.ID, err = protocol.ParseTxnID(txn); err != nil {
		return result, fmt.Errorf("%w: %w", workload.ErrRefused, err)
	}
	if joined {
		result, err = c.joinAndClose(ctx, work, opts)
	} else {
		opts.Spontaneous = opts.ID.Counter()%3 == 0
		result, err = c.node.Commit(ctx, work, opts)
	}
	switch {
	case result.Outcome != node.Aborted:
		return result, err
	case errors.Is(err, node.ErrNotStarted):
		return result, fmt.Errorf("%w: %w", workload.ErrRefused, err)
	case err != nil:
		return result, fmt.Errorf("%w: %w", workload.ErrAborted, err)
	default:
		return result, workload.ErrAborted
	}
}

func (c client) joinAndClose(ctx context.Context, work []node.Part, opts node.Options) (node.Result, error) {
	neverClosed := node.Result{Outcome: node.Aborted}
	txn, err := c.node.Create(ctx, work[0].RM, opts)
	if err != nil {
		return neverClosed, err
	}
	var joins errgroup.Group
	for _, part := range work {
		joins.Go(func() error { return txn.Join(ctx, part.RM, part.Data) })
	}
	if err := joins.Wait(); err != nil {
		_ = txn.Abort(ctx) // the RMs' own time-out does the same, later
		return neverClosed, err
	}
	closing, closed := context.WithCancel(ctx)
	defer closed()
	defer time.AfterFunc(c.timeout/2, func() { c.joinLate(closing, txn, work) }).Stop()
	return txn.Close(ctx)
}

// joinLate plays a straggler that tries to join while a close is slow. A
// participant that has prepared proves that the set is fixed, so it must be turned away.
func (c client) joinLate(ctx context.Context, txn *node.Transaction, work []node.Part) {
	outsider := slices.IndexFunc(c.rms, func(rm string) bool {
		return !slices.ContainsFunc(work, func(p node.Part) bool { return p.RM == rm })
	})
	if shown, err := c.node.Status(ctx, work[0].RM, txn.ID()); err == nil && shown[0] == protocol.Prepared && outsider >= 0 {
		_ = txn.Join(ctx, c.rms[outsider], nil) // if it is admitted, its own states will tell
	}
}
