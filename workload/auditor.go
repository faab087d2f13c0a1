package workload

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/ctxtime"
)

const (
	pollInterval = 100 * time.Millisecond
	readSize     = 4096
	// maxPending bounds what is polled. The final reads cover whatever overflows.
	maxPending = 1 << 16
	// recentSize is how many decided transactions are read again after a restart.
	recentSize = 1024
)

// watchedTxn is shared by the auditors of a transaction's participants.
type watchedTxn struct {
	id       string
	round    int64        // in which it began
	outcome  atomic.Int32 // the history.Type of its completion, or history.Invoke before that
	prepared atomic.Bool  // so the latest read of any RM's state said
}

// auditor reads one RM's state in each of its transactions until it is decided.
type auditor struct {
	driver  *Driver
	reader  StatusReader
	rm      string
	spool   *spool
	process history.Process

	recent    []*watchedTxn
	restarted atomic.Bool

	lastAnswer time.Time
	lastErr    error // of the last read
	returnedIn int64 // the round in which it last answered after failing to

	mu      sync.Mutex
	pending []*watchedTxn
}

func newAuditor(d *Driver, reader StatusReader, rm string) (*auditor, error) {
	ids, err := newSpool(d.cfg.SpoolDir)
	return &auditor{driver: d, reader: reader, rm: rm, spool: ids, process: d.newProcess()}, err
}

// Restarted has the node's recent decisions read again, before it can collect them.
func (d *Driver) Restarted(node string) {
	if a := d.auditors[node]; a != nil {
		a.restarted.Store(true)
	}
}

func (a *auditor) add(txn *watchedTxn) {
	a.spool.add(txn.id)
	a.keep(txn)
}

func (a *auditor) keep(txns ...*watchedTxn) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.pending = append(a.pending, txns[:min(len(txns), maxPending-len(a.pending))]...)
}

func (a *auditor) watch(ctx context.Context) {
	for ctxtime.Sleep(ctx, pollInterval) {
		_, _ = a.poll(ctx, nil) // an RM that does not answer is asked again
	}
}

func (a *auditor) read(ctx context.Context, ids []string) ([]history.State, error) {
	ctx, cancel := context.WithTimeout(ctx, a.driver.cfg.Timeout)
	defer cancel()
	line := history.Op{Process: a.process, Type: history.Invoke, F: history.FStatuses, Value: history.Statuses{RM: a.rm, Txns: ids}.JSON()}
	a.driver.cfg.History.Record(line)
	states, err := a.reader.Status(ctx, a.rm, ids)
	if err == nil && len(states) != len(ids) {
		err = fmt.Errorf("the client gave %d states for %d transactions", len(states), len(ids))
	}
	if err != nil {
		line.Type, line.Error = history.Fail, err.Error()
	} else {
		line.Type, line.Value = history.OK, history.Statuses{RM: a.rm, Txns: ids, States: states}.JSON()
	}
	a.driver.cfg.History.Record(line)
	a.noteAnswer(err)
	return states, err
}

// noteAnswer takes an RM's return for progress, but only once in a round: one that comes and goes must not stretch every wait.
func (a *auditor) noteAnswer(err error) {
	if round := a.driver.progress.round.Load(); err == nil && a.lastErr != nil && a.returnedIn != round {
		a.returnedIn = round
		a.driver.progress.note()
	}
	a.lastErr = err
	if err == nil {
		a.lastAnswer = time.Now()
	}
}

// poll reads the pending transactions, tells saw of each, and counts the undecided.
func (a *auditor) poll(ctx context.Context, saw func(id string, state history.State)) (undecided int, err error) {
	a.mu.Lock()
	txns := a.pending
	a.pending = nil
	a.mu.Unlock()
	if a.restarted.Swap(false) {
		txns, a.recent = append(a.recent, txns...), nil
	}
	for batch := range slices.Chunk(txns, readSize) {
		ids, ended := make([]string, len(batch)), make([]bool, len(batch))
		for i, txn := range batch {
			ids[i], ended[i] = txn.id, history.Type(txn.outcome.Load()) != history.Invoke
		}
		var states []history.State
		if err == nil {
			states, err = a.read(ctx, ids)
		}
		if err != nil {
			a.keep(batch...)
			continue
		}
		for i, state := range states {
			batch[i].prepared.Store(state == history.Prepared)
			if saw != nil {
				saw(ids[i], state)
			}
			if (state.Decided() || state == history.Forgotten) && batch[i].round < a.driver.progress.round.Load() {
				a.driver.progress.note()
			}
			switch {
			case state.Undecided():
				undecided++
				a.keep(batch[i])
			case state.Decided():
				a.recent = append(a.recent, batch[i])
			case state == history.None && !ended[i]:
				a.keep(batch[i])
			}
		}
		a.recent = slices.Delete(a.recent, 0, max(len(a.recent)-recentSize, 0))
	}
	return undecided, err
}
