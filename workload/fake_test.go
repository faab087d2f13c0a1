package workload_test

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/workload"
)

var rms = []string{"a", "b", "c"}

var errSilence = errors.New("no answer")

// fake is a system in memory that commits and stores correctly, unless a hook says otherwise.
// Each call takes 10 ms of synctest's time.
type fake struct {
	mu       sync.Mutex
	states   map[string]history.State
	lists    map[int64][]int64
	tries    map[string]int
	payloads [][]byte

	answer func(txn string, try int, outcome error) error                   // what the client is told
	shown  func(rm, txn string, state history.State) (history.State, error) // what an RM shows
}

func newFake() *fake {
	return &fake{states: map[string]history.State{}, lists: map[int64][]int64{}, tries: map[string]int{}}
}

func (f *fake) Close() error { return nil }

func (f *fake) Ready(ctx context.Context, node string) error {
	_, err := f.Status(ctx, node, []string{"none"})
	return err
}

// run applies a transaction once, however often it is asked to.
func (f *fake) run(ctx context.Context, txn string, apply func() error) error {
	time.Sleep(10 * time.Millisecond)
	f.mu.Lock()
	defer f.mu.Unlock()
	outcome := workload.ErrAborted
	if f.tries[txn]++; f.tries[txn] == 1 {
		f.payloads, f.states[txn] = append(f.payloads, workload.Payload(ctx)), history.Aborted
		if outcome = apply(); outcome == nil {
			f.states[txn] = history.Committed
		}
	} else if f.states[txn] == history.Committed {
		outcome = nil
	}
	if f.answer != nil {
		return f.answer(txn, f.tries[txn], outcome)
	}
	return outcome
}

func (f *fake) Commit(ctx context.Context, txn string, votes []history.Vote) error {
	return f.run(ctx, txn, func() error {
		for _, v := range votes {
			if !v.Yes {
				return workload.ErrAborted
			}
		}
		return nil
	})
}

func (f *fake) Transact(ctx context.Context, txn string, steps []workload.Step) (reads [][]int64, err error) {
	err = f.run(ctx, txn, func() error {
		drafts := map[int64][]int64{}
		for _, s := range steps {
			list, drafted := drafts[s.Key]
			if !drafted {
				list = slices.Clone(f.lists[s.Key])
			}
			number := append([]int64{0}, list...)[len(list)]
			switch {
			case s.Kind == workload.StepAdd && number+s.Value < s.Bound, s.Kind == workload.StepCompareAndSet && number != s.Bound:
				return workload.ErrRejected
			case s.Kind == workload.StepRead:
				reads = append(reads, slices.Clone(list))
			case s.Kind == workload.StepAppend:
				list = append(list, s.Value)
			case s.Kind == workload.StepAdd:
				list = []int64{number + s.Value}
			default:
				list = []int64{s.Value}
			}
			drafts[s.Key] = list
		}
		maps.Copy(f.lists, drafts)
		return nil
	})
	return reads, err
}

func (f *fake) Status(_ context.Context, rm string, txns []string) (states []history.State, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, txn := range txns {
		state := f.states[txn]
		if f.shown != nil {
			if state, err = f.shown(rm, txn, state); err != nil {
				return nil, err
			}
		}
		states = append(states, state)
	}
	return states, nil
}

const deadline = 10 * time.Second

// drive makes the healed phase of a run, calls before as the clients stop, and checks the history. It needs synctest.
func drive(t *testing.T, load workload.Workload, client workload.Client, before func()) *checker.Result {
	g, text := NewWithT(t), &bytes.Buffer{}
	about, err := load.Describe()
	g.Expect(err).NotTo(HaveOccurred())
	record := history.NewWriter(text, history.Header{Model: about.Model, Params: about.Params, Run: &history.Run{Nodes: rms}})
	driver, err := workload.NewDriver(workload.Config{
		Workload: load, Client: client, History: record, RMs: rms, Clients: 8, Timeout: 200 * time.Millisecond, Seed: 1, SpoolDir: t.TempDir(),
	})
	g.Expect(err).NotTo(HaveOccurred())
	defer driver.Close()
	record.Record(history.Note(history.FPhase, history.Phase{Name: history.PhaseHealed}))
	stop := driver.Start(t.Context(), 0)
	time.Sleep(3 * time.Second)
	stop()
	if before != nil {
		before()
	}
	driver.ReadData(t.Context(), deadline)
	driver.Settle(t.Context(), rms, deadline, true)
	driver.Probe(t.Context(), append(rms[:3:3], "manager"), deadline)
	record.Record(history.Note(history.FEnd, struct{}{}))
	g.Expect(record.Flush()).To(Succeed())
	result, err := checker.Check(text, checker.Options{})
	g.Expect(err).NotTo(HaveOccurred())
	return result
}
