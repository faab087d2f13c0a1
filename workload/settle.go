package workload

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/ctxtime"
)

const (
	settleInterval = 50 * time.Millisecond
	// maxSettleInterval keeps a blocked cluster from filling the history.
	maxSettleInterval = time.Second
)

// ReadData makes the workload's final reads, with the clients stopped. Each is
// tried until it commits: a transaction in doubt may still hold its locks.
func (d *Driver) ReadData(ctx context.Context, patience time.Duration) {
	const readers = 8
	var group errgroup.Group
	var gaveUp atomic.Bool
	group.SetLimit(readers)
	for _, op := range d.generator.Final() {
		group.Go(func() error {
			for deadline := time.Now().Add(patience); !gaveUp.Load(); {
				if err := d.perform(ctx, d.newProcess(), op); err == nil || time.Now().After(deadline) || !ctxtime.Sleep(ctx, settleInterval) {
					gaveUp.CompareAndSwap(false, err != nil)
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		d.cfg.History.Record(history.Note(history.FInconclusive, history.Doubt{
			Reason: fmt.Sprintf("the final data could not be read: %v", err), Advice: "see the nodes' logs; if they were only slow, raise the deadline",
		}))
	}
}

// Settle waits, with the clients stopped, until the RMs have decided all their
// transactions or patience is over, and reads every state. With judge it then
// records that their time is up, and reads again what they had been at work on.
func (d *Driver) Settle(ctx context.Context, rms []string, patience time.Duration, judge bool) {
	deadline := time.Now().Add(patience)
	active := make([][]string, len(rms))
	d.eachAuditor(ctx, rms, judge, func(i int, a *auditor) (err error) {
		active[i], err = a.settle(ctx, deadline)
		return err
	})
	if !judge || ctx.Err() != nil || d.cfg.Excused != nil && d.cfg.Excused(time.Now().After(deadline)) {
		return
	}
	d.cfg.History.Record(history.Note(history.FSettled, history.Settled{Nodes: rms}))
	d.eachAuditor(ctx, rms, judge, func(i int, a *auditor) error {
		for ids := range slices.Chunk(active[i], readSize) {
			if _, err := a.readBy(ctx, ids, time.Now().Add(patience)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (d *Driver) eachAuditor(ctx context.Context, rms []string, judge bool, do func(i int, a *auditor) error) {
	var all sync.WaitGroup
	for i, rm := range rms {
		if a := d.auditors[rm]; a != nil {
			all.Go(func() {
				if err := do(i, a); err != nil && judge && ctx.Err() == nil {
					d.cfg.History.Record(history.Note(history.FInconclusive, history.Doubt{
						Reason: fmt.Sprintf("the final state of %s could not be read: %v", rm, err),
						Advice: "see the node's log; if it was only slow, raise the deadline",
					}))
				}
			})
		}
	}
	all.Wait()
}

// readBy reads until the RM answers or the deadline has passed.
func (a *auditor) readBy(ctx context.Context, ids []string, deadline time.Time) ([]history.State, error) {
	for {
		states, err := a.read(ctx, ids)
		if err == nil || time.Now().After(deadline) || !ctxtime.Sleep(ctx, settleInterval) {
			return states, err
		}
	}
}

// settle returns the transactions that the RM had in hand meanwhile. Those of
// which it has no record are not among them: a late message may yet start one,
// and it would be prepared through no fault of the RM's.
func (a *auditor) settle(ctx context.Context, deadline time.Time) ([]string, error) {
	active := map[string]bool{}
	saw := func(id string, state history.State) {
		if state != history.None && len(active) < maxPending {
			active[id] = true
		}
	}
	for _, txn := range a.recent {
		active[txn.id] = true
	}
	for {
		for wait := settleInterval; ; wait = min(wait*5/4, maxSettleInterval) {
			if undecided, err := a.poll(ctx, saw); undecided == 0 && err == nil || time.Now().After(deadline) || !ctxtime.Sleep(ctx, wait) {
				break
			}
		}
		undecided := 0
		err := a.spool.batches(readSize, func(ids []string) error {
			states, err := a.readBy(ctx, ids, deadline)
			for i := 0; err == nil && i < len(ids); i++ {
				if states[i].Undecided() {
					undecided++
					saw(ids[i], states[i])
					a.keep(&watchedTxn{id: ids[i]})
				}
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		if undecided == 0 || time.Now().After(deadline) {
			return slices.Sorted(maps.Keys(active)), nil
		}
	}
}
