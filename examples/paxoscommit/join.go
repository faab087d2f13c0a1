package paxoscommit

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
	"golang.org/x/sync/errgroup"
)

// One joined transaction in so many is persistent: it repeats a join that failed, and joins twice.
const persistentOdds = 8

func (c client) joinAndClose(ctx context.Context, work []node.Part, opts node.Options) (node.Result, error) {
	neverClosed := node.Result{Outcome: node.Aborted}
	txn, err := c.node.Create(ctx, work[0].RM, opts)
	if err != nil {
		return neverClosed, err
	}
	// With no data, only a no vote shows whether an RM still has its first work.
	persistent := txn.ID().Counter()%persistentOdds == 0 || slices.ContainsFunc(work, func(p node.Part) bool { return bytes.HasPrefix(p.Data, veto) })
	var joins errgroup.Group
	for _, part := range work {
		joins.Go(func() error {
			if persistent {
				return c.joinTwice(ctx, txn, part)
			}
			return txn.Join(ctx, part.RM, part.Data)
		})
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

// joinTwice plays an application that comes back to an RM with more to do. The RM
// must refuse that, or else keep the first work too, even if it restarted in between.
func (c client) joinTwice(ctx context.Context, txn *node.Transaction, part node.Part) error {
	deadline := time.Now().Add(c.timeout * 11 / 4) // just before the transaction has been idle for too long
	if err := c.joinUntilAnswered(ctx, txn, part, time.Now().Add(c.timeout)); err != nil {
		return err
	}
	ctxtime.Sleep(ctx, min(c.timeout, 120*time.Millisecond))
	_ = c.joinUntilAnswered(ctx, txn, node.Part{RM: part.RM}, deadline) // if it displaces the first, the outcome will tell
	return nil
}

// joinUntilAnswered repeats a join while the RM cannot be reached.
func (c client) joinUntilAnswered(ctx context.Context, txn *node.Transaction, part node.Part, deadline time.Time) error {
	for {
		err := txn.Join(ctx, part.RM, part.Data)
		if _, refused := errors.AsType[protocol.Refusal](err); err == nil || refused || time.Now().After(deadline) || !ctxtime.Sleep(ctx, c.timeout/8) {
			return err
		}
	}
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
