package sqlclient

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

const (
	// finishTimeout bounds one try at carrying out an outcome.
	finishTimeout = time.Second
	sweepInterval = 200 * time.Millisecond
	// maxRunning leaves connections over: a branch needs a second one to roll back.
	maxRunning = maxConnections / 3
)

// coordinator commits across several servers in two phases. No fault reaches it, so it keeps its
// decisions in memory, and always knows the outcome. It holds row locks until then, which makes the whole serializable.
type coordinator struct {
	pools
	turns    chan struct{}
	alive    context.Context
	stop     func()
	sweeping sync.WaitGroup

	mu                 sync.Mutex
	running, committed map[string]bool
}

func newCoordinator(p pools) *coordinator {
	c := &coordinator{pools: p, turns: make(chan struct{}, maxRunning), running: map[string]bool{}, committed: map[string]bool{}}
	c.alive, c.stop = context.WithCancel(context.Background())
	return c
}

func (c *coordinator) Init(ctx context.Context) error {
	for node, rm := range c.rms {
		if c.CheckTwoPhase != nil {
			if err := c.CheckTwoPhase(ctx, rm.DB); err != nil {
				return fmt.Errorf("%s: %w", node, err)
			}
		}
		if err := c.createTables(ctx, node, sqlrm.Schema(c.Prefix)...); err != nil {
			return err
		}
		c.sweeping.Go(func() { c.sweep(rm) })
	}
	return nil
}

func (c *coordinator) Close() error {
	c.stop()
	c.sweeping.Wait()
	return c.pools.Close()
}

func (c *coordinator) Status(ctx context.Context, rm string, txns []string) ([]history.State, error) {
	return c.rms[rm].Status(ctx, txns)
}

func (c *coordinator) Commit(ctx context.Context, txn string, votes []history.Vote) error {
	_, err := c.run(ctx, txn, votes, nil)
	return err
}

func (c *coordinator) Transact(ctx context.Context, txn string, steps []workload.Step) ([][]int64, error) {
	var votes []history.Vote
	for _, step := range steps {
		if vote := (history.Vote{RM: step.RM, Yes: true}); !slices.Contains(votes, vote) {
			votes = append(votes, vote)
		}
	}
	return c.run(ctx, txn, votes, steps)
}

func (c *coordinator) locked(do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	do()
}

func (c *coordinator) run(ctx context.Context, txn string, votes []history.Vote, steps []workload.Step) ([][]int64, error) {
	select {
	case c.turns <- struct{}{}:
		defer func() { <-c.turns }()
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: %d transactions are at work already", workload.ErrRefused, maxRunning)
	}
	c.locked(func() { c.running[txn] = true })
	defer c.locked(func() { delete(c.running, txn) })
	branches := make([]*sqlrm.Branch, len(votes))
	reads, err := c.prepare(ctx, txn, votes, steps, branches)
	if err == nil {
		c.locked(func() { c.committed[txn] = true })
	}
	ctx, cancel := context.WithTimeout(c.alive, finishTimeout)
	defer cancel()
	var ending sync.WaitGroup
	for _, branch := range branches {
		if branch != nil {
			ending.Go(func() { branch.End(ctx, err == nil) })
		}
	}
	if ending.Wait(); err != nil {
		return nil, c.failed(err)
	}
	return reads, nil
}

// prepare is the first phase. It returns nil if every branch has voted yes.
func (c *coordinator) prepare(ctx context.Context, txn string, votes []history.Vote, steps []workload.Step, branches []*sqlrm.Branch) (reads [][]int64, err error) {
	each := func(do func(i int) error) error {
		var all errgroup.Group
		for i := range votes {
			all.Go(func() error { return do(i) })
		}
		return all.Wait()
	}
	if err := each(func(i int) (err error) {
		branches[i], err = c.rms[votes[i].RM].Begin(ctx, txn)
		return err
	}); err != nil {
		return nil, err
	}
	// No server can see a deadlock across servers, so all take their locks in the order of the keys.
	order, seen := make([]int, len(steps)), make([][]int64, len(steps))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(steps[a].Key, steps[b].Key) })
	for _, i := range order {
		step, lock := steps[i], c.ShareLock
		if slices.ContainsFunc(steps, func(s workload.Step) bool { return s.Key == step.Key && s.Kind != workload.StepRead }) {
			lock = " FOR UPDATE"
		}
		branch := branches[slices.IndexFunc(votes, func(v history.Vote) bool { return v.RM == step.RM })]
		if seen[i], err = c.take(ctx, branch.Conn, step, lock); err != nil {
			return nil, err
		}
	}
	for i, step := range steps {
		if step.Kind == workload.StepRead {
			reads = append(reads, seen[i])
		}
	}
	return reads, each(func(i int) error {
		if !votes[i].Yes {
			return fmt.Errorf("%w: %s voted no", workload.ErrAborted, votes[i].RM)
		}
		return branches[i].Prepare(ctx)
	})
}

// sweep finishes whatever the server lists as prepared and nobody is at work
// on. It trusts no answer: a branch is finished when it is no longer listed.
func (c *coordinator) sweep(rm *sqlrm.RM) {
	for ctxtime.Sleep(c.alive, sweepInterval) {
		ctx, cancel := context.WithTimeout(c.alive, finishTimeout)
		prepared, _ := rm.Prepared(ctx) // a server that is away is asked again
		for txn := range prepared {
			var running, committed bool
			if c.locked(func() { running, committed = c.running[txn], c.committed[txn] }); !running {
				_ = rm.Finish(ctx, txn, committed)
			}
		}
		cancel()
	}
}
