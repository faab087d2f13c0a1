package workload

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/splitvote/splitvote/checker/history"
)

// Append runs transactions that read lists and append unique elements to them.
// By default it has 64 lists at a time, and up to 4 steps in a transaction.
type Append struct {
	Spread
	// Level is the isolation level that the system claims. The default is strict-serializable.
	Level string
}

// appendsPerKey retires a key, which keeps the lists, and so the history, short.
const appendsPerKey = 32

func (w Append) spread() Spread { return w.or(Spread{Keys: 64, Size: 4}) }

// Describe implements Workload.
func (w Append) Describe() (Description, error) {
	return Description{Model: history.ModelListAppend, Params: history.Params{Level: w.Level}, Clients: dataClients}, w.spread().validate()
}

// Bind implements Workload.
func (w Append) Bind(client Client, rms []string) (Generator, error) {
	s, err := newStore("append", w.spread(), client, rms)
	if err != nil {
		return nil, err
	}
	return &appender{store: s, keys: newRotation(s.Keys, appendsPerKey)}, nil
}

// rotation hands out keys, and replaces each after so many uses.
type rotation struct {
	mu    sync.Mutex
	limit int64
	slots []struct{ key, uses int64 }
	next  int64
}

func newRotation(slots int, limit int64) *rotation {
	r := &rotation{limit: limit, slots: make([]struct{ key, uses int64 }, slots), next: int64(slots)}
	for i := range r.slots {
		r.slots[i].key = int64(i)
	}
	return r
}

// take returns a slot's key, and with counts the number of this use, from 1.
func (r *rotation) take(slot int, counts bool) (key, use int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &r.slots[slot]
	if counts && s.uses == r.limit {
		s.key, s.uses, r.next = r.next, 0, r.next+1
	}
	if counts {
		s.uses++
	}
	return s.key, s.uses
}

// slotOf returns the slot that a key is in, or -1 if it has been replaced.
func (r *rotation) slotOf(key int64) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.IndexFunc(r.slots, func(s struct{ key, uses int64 }) bool { return s.key == key })
}

// used returns how many keys there have been. They are numbered from 0.
func (r *rotation) used() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.next
}

type appender struct {
	*store
	keys *rotation
}

func (a *appender) Next(random *rand.Rand, _ string) Operation {
	steps := make([]Step, 1+random.IntN(a.Size))
	for i := range steps {
		appends := random.IntN(2) == 0
		key, element := a.keys.take(a.pick(random), appends)
		if appends {
			steps[i] = a.step(StepAppend, key, element, 0)
		} else {
			steps[i] = a.step(StepRead, key, 0, 0)
		}
	}
	return a.transaction(random, steps)
}

func (a *appender) rivals(_ *rand.Rand, key int64) []Operation {
	read := a.step(StepRead, key, 0, 0)
	ops := []Operation{a.transaction(nil, []Step{read})}
	if slot := a.keys.slotOf(key); slot >= 0 {
		key, element := a.keys.take(slot, true)
		ops = append(ops, a.transaction(nil, []Step{read, a.step(StepAppend, key, element, 0)}))
	}
	return ops
}

func (a *appender) transaction(random *rand.Rand, steps []Step) Operation {
	encode := func(reads [][]int64) []byte {
		value := []byte{'['}
		for _, s := range steps {
			switch {
			case s.Kind == StepAppend:
				value = fmt.Appendf(value, `["append",%d,%d],`, s.Key, s.Value)
			case len(reads) == 0:
				value = fmt.Appendf(value, `["r",%d,null],`, s.Key)
			default:
				value, reads = append(appendNumbers(fmt.Appendf(value, `["r",%d,`, s.Key), reads[0]), "],"...), reads[1:]
			}
		}
		return append(value[:len(value)-1], ']')
	}
	return a.operation(random, history.FTxn, encode(nil), steps, encode)
}

// Final reads every list that there has been, so that no lost append goes unseen.
func (a *appender) Final() (ops []Operation) {
	const keysPerRead = 128
	var steps []Step
	for key := range a.keys.used() {
		steps = append(steps, a.step(StepRead, key, 0, 0))
	}
	for chunk := range slices.Chunk(steps, keysPerRead) {
		ops = append(ops, a.transaction(nil, chunk))
	}
	return ops
}
