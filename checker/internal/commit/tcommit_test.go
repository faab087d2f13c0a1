package commit

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/splitvote/splitvote/checker/history"
)

// randomHistory is a transaction that moves as TCommit allows, seen through
// overlapping reads and lagging streams, with a lie told now and then.
func randomHistory(random *rand.Rand) (ops []history.Op) {
	const rms = 4 // the last may be no participant
	add := func(process int, kind history.Type, f string, value []byte) {
		ops = append(ops, history.Op{Index: len(ops), Line: len(ops) + 1, Process: history.Process{ID: process}, Type: kind, F: f, Value: value})
	}
	name := func(rm int) string { return fmt.Sprint("n", rm) }
	truthful := func(state history.State) history.State {
		if random.IntN(25) == 0 {
			return history.State(random.IntN(int(history.Forgotten) + 1))
		}
		return state
	}
	value, outcome := history.Commit{Txn: "t"}, history.Committed+history.State(random.IntN(2))
	for rm := range 1 + random.IntN(rms) {
		value.Votes = append(value.Votes, history.Vote{RM: name(rm), Yes: random.IntN(20) > 0})
	}
	add(0, history.Invoke, history.FCommit, value.JSON())

	var state, reading [rms * 2]history.State // two readers for each RM
	var open [rms * 2]bool
	var streams [rms][]history.State
	answered := false
	for range random.IntN(60) {
		reader := random.IntN(rms * 2)
		rm := reader % rms
		switch random.IntN(6) {
		case 0, 1:
			next := min(state[rm]+1, history.Prepared)
			if state[rm] >= history.Prepared {
				next = outcome
			}
			for other := range value.Votes {
				if next == history.Committed && state[other] < history.Prepared {
					next = state[rm]
				}
			}
			if rm < len(value.Votes) && next != state[rm] {
				state[rm], streams[rm] = next, append(streams[rm], next)
			}
		case 2, 3:
			read := history.Statuses{RM: name(rm), Txns: []string{"t"}}
			if open[reader] = !open[reader]; open[reader] {
				reading[reader] = state[rm]
				add(1+reader, history.Invoke, history.FStatuses, read.JSON())
			} else {
				read.States = []history.State{truthful(reading[reader])}
				add(1+reader, history.OK, history.FStatuses, read.JSON())
			}
		case 4:
			if len(streams[rm]) > 0 {
				change := history.Change{Txn: "t", State: truthful(streams[rm][0])}
				streams[rm] = streams[rm][1:]
				add(0, history.Info, history.FChanges, history.Changes{RM: name(rm), Changes: []history.Change{change}}.JSON())
			}
		default:
			if !answered && state[0].Decided() {
				answered = true
				add(0, map[history.State]history.Type{history.Committed: history.OK, history.Aborted: history.Fail}[outcome], history.FCommit, nil)
			}
		}
	}
	return ops
}

func TestPorcupineAndTheDirectChecksAgree(t *testing.T) {
	var shared linearizer // as in a real check, so its memory of shapes is tested too
	verdicts := map[bool]int{}
	for seed := range uint64(10_000) {
		c, ops := New(history.Run{}), randomHistory(rand.New(rand.NewPCG(seed, 0)))
		for i := range ops {
			if err := c.Observe(&ops[i]); err != nil {
				t.Fatal(err)
			}
		}
		var v view
		var j judgement
		c.load(&v, 0)
		c.judge(&v, &j)
		verdicts[j.unsafe()]++
		if answer := shared.check(&v); answer != map[bool]porcupine.CheckResult{true: porcupine.Illegal, false: porcupine.Ok}[j.unsafe()] {
			for _, op := range ops {
				t.Logf("%s %s %s %s", op.Process, op.Type, op.F, op.Value)
			}
			t.Fatalf("seed %d: Porcupine says %s, and the direct checks found %+v", seed, answer, j.breaches)
		}
	}
	if min(verdicts[true], verdicts[false]) < 300 {
		t.Fatalf("the histories are too one-sided to show agreement: %v", verdicts)
	}
}
