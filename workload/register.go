package workload

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/splitvote/splitvote/checker/history"
)

// Register reads, writes and compares-and-sets registers. A register is a group
// of keys on different nodes, and its value is the list of theirs, so one that
// changed on only some nodes reads as a value that nobody wrote. By default there
// are 24 registers at a time, of 3 keys each.
type Register struct{ Spread }

// usesPerRegister retires a register, which keeps the search for an order small.
const usesPerRegister = 200

func (w Register) spread() Spread { return w.or(Spread{Keys: 24, Size: 3}) }

// Describe implements Workload.
func (w Register) Describe() (Description, error) {
	if err := w.spread().validate(); err != nil {
		return Description{}, err
	}
	params := history.Params{Initial: appendNumbers(nil, make([]int64, w.spread().Size))}
	return Description{Model: history.ModelRegister, Params: params, Clients: dataClients}, nil
}

// Bind implements Workload.
func (w Register) Bind(client Client, rms []string) (Generator, error) {
	s, err := newStore("register", w.spread(), client, rms)
	if err != nil {
		return nil, err
	}
	return &registers{store: s, groups: newRotation(s.Keys, usesPerRegister), guesses: make([]atomic.Int64, s.Keys)}, nil
}

type registers struct {
	*store
	groups    *rotation
	guesses   []atomic.Int64 // by slot: the value last seen, for a compare-and-set to expect
	lastValue atomic.Int64
}

func (r *registers) steps(kind StepKind, group, value, expected int64) []Step {
	steps := make([]Step, r.Size)
	for i := range steps {
		steps[i] = r.step(kind, group*int64(r.Size)+int64(i), value, expected)
	}
	return steps
}

func (r *registers) tuple(value int64) []byte {
	return appendNumbers(nil, slices.Repeat([]int64{value}, r.Size))
}

func (r *registers) Next(random *rand.Rand, _ string) Operation {
	slot := r.pick(random)
	group, _ := r.groups.take(slot, true)
	guess, value := &r.guesses[slot], r.lastValue.Add(1)
	wrote := func([][]int64) []byte {
		guess.Store(value)
		return nil
	}
	switch expected := guess.Load(); random.IntN(4) {
	case 0:
		return r.operation(random, history.FWrite, fmt.Appendf(nil, "[%d,%s]", group, r.tuple(value)), r.steps(StepWrite, group, value, 0), wrote)
	case 1:
		return r.operation(random, history.FCAS, fmt.Appendf(nil, "[%d,[%s,%s]]", group, r.tuple(expected), r.tuple(value)),
			r.steps(StepCompareAndSet, group, value, expected), wrote)
	default:
		return r.read(random, group, guess)
	}
}

func (r *registers) rivals(_ *rand.Rand, key int64) []Operation {
	return []Operation{r.read(nil, key/int64(r.Size), new(atomic.Int64))}
}

func (r *registers) read(random *rand.Rand, group int64, guess *atomic.Int64) Operation {
	return r.operation(random, history.FRead, fmt.Appendf(nil, "[%d,null]", group), r.steps(StepRead, group, 0, 0), func(reads [][]int64) []byte {
		values := make([]int64, len(reads))
		for i, list := range reads {
			values[i] = number(list)
		}
		guess.Store(values[0])
		return fmt.Appendf(nil, "[%d,%s]", group, appendNumbers(nil, values))
	})
}

func (r *registers) Final() (ops []Operation) {
	for group := range r.groups.used() {
		ops = append(ops, r.read(nil, group, new(atomic.Int64)))
	}
	return ops
}
