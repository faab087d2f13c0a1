package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"sync"
	"time"

	"github.com/splitvote/splitvote/examples/twophase/decisions"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

const sweepInterval = 500 * time.Millisecond

type manager struct {
	decided *decisions.Log
	rms     map[string]*sqlrm.RM
	// turns bounds the transactions at work. More would only slow each other past their time-out.
	turns chan struct{}

	mu      sync.Mutex
	running map[string]bool
}

func (m *manager) setRunning(txn string, running bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.running[txn] = true
	if !running {
		delete(m.running, txn)
	}
}

func (m *manager) isRunning(txn string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.running[txn]
}

func inParallel(count int, do func(i int) error) error {
	errs := make([]error, count)
	var all sync.WaitGroup
	for i := range count {
		all.Go(func() { errs[i] = do(i) })
	}
	all.Wait()
	return errors.Join(errs...)
}

func (m *manager) run(ctx context.Context, r sqlrm.Request) sqlrm.Answer {
	select {
	case m.turns <- struct{}{}:
		defer func() { <-m.turns }()
	case <-time.After(sqlrm.Timeout / 2):
		return sqlrm.Answer{Why: "the coordinator is busy"}
	}
	m.setRunning(r.Txn, true)
	defer m.setRunning(r.Txn, false)
	branches := make([]*sqlrm.Branch, len(r.Votes))
	reads, err := m.prepare(ctx, r, branches)
	if err == nil {
		if err := m.decided.Commit(r.Txn); err != nil {
			log.Fatal("the decision log failed: ", err)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, sqlrm.Timeout)
	defer cancel()
	_ = inParallel(len(branches), func(i int) error {
		if branches[i] != nil {
			branches[i].End(ctx, err == nil)
		}
		return nil
	})
	if err != nil {
		return sqlrm.Answer{Conflict: errors.Is(err, workload.ErrConflict), Rejected: errors.Is(err, workload.ErrRejected), Why: err.Error()}
	}
	return sqlrm.Answer{Committed: true, Reads: reads}
}

// prepare is the first phase. It returns nil if every branch has voted yes.
func (m *manager) prepare(ctx context.Context, r sqlrm.Request, branches []*sqlrm.Branch) (reads [][]int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, sqlrm.Timeout)
	defer cancel()
	byRM := map[string]int{}
	for i, vote := range r.Votes {
		byRM[vote.RM] = i
		if m.rms[vote.RM] == nil || len(byRM) != i+1 {
			return nil, fmt.Errorf("%q is no RM, or is named twice", vote.RM)
		}
	}
	if err := inParallel(len(branches), func(i int) (err error) {
		branches[i], err = m.rms[r.Votes[i].RM].Begin(ctx, r.Txn)
		return err
	}); err != nil {
		return nil, err
	}
	// No server can see a deadlock across servers, so all take their locks in one order.
	values := map[workload.Step]int64{}
	for _, step := range slices.SortedStableFunc(slices.Values(r.Steps), func(a, b workload.Step) int { return cmp.Compare(a.Key, b.Key) }) {
		i, takesPart := byRM[step.RM]
		if !takesPart {
			return nil, fmt.Errorf("%q has a step and no vote", step.RM)
		}
		if values[step], err = branches[i].Do(ctx, step, r.LockReads); err != nil {
			return nil, err
		}
	}
	for _, step := range r.Steps {
		if step.Kind == workload.StepRead {
			reads = append(reads, []int64{values[step]})
		}
	}
	return reads, inParallel(len(branches), func(i int) error {
		if !r.Votes[i].Yes {
			return errors.New(r.Votes[i].RM + " voted no")
		}
		return branches[i].Prepare(ctx)
	})
}

// sweep finishes whatever the server lists as prepared and nobody here is at work
// on. It trusts no answer: a branch is finished when it is no longer listed.
func (m *manager) sweep(name string, rm *sqlrm.RM) {
	for range time.Tick(sweepInterval) {
		ctx, cancel := context.WithTimeout(context.Background(), sqlrm.Timeout)
		prepared, _ := rm.Prepared(ctx) // a server that is away is asked again
		for txn := range prepared {
			// In this order: once it has stopped running, its decision is final.
			if !m.isRunning(txn) {
				commit := m.decided.Committed(txn)
				log.Printf("%s is left prepared on %s: commit=%t, error=%v", txn, name, commit, rm.Finish(ctx, txn, commit))
			}
		}
		cancel()
	}
}
