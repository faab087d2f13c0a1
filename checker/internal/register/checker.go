// Package register checks reads, writes and compare-and-sets of registers for
// linearizability, with Porcupine.
package register

import (
	"bytes"
	"errors"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/arena"
	"github.com/splitvote/splitvote/checker/internal/atom"
	"github.com/splitvote/splitvote/checker/internal/model"
	"github.com/splitvote/splitvote/checker/internal/scan"
)

// Checker gathers the operations.
type Checker struct {
	env      model.Env
	initial  []byte
	patience time.Duration
	atoms    atom.Table
	calls    arena.List[call]
	open     history.Pairs[int32]

	// Jepsen writes the operations on many registers with values of [key value].
	keyed, unkeyed bool // there is evidence for that, and against it
}

// Model is the compare-and-set register.
var Model = model.Definition{
	Name: history.ModelRegister, Ops: []string{history.FRead, history.FWrite, history.FCAS}, Fits: fits,
	New: func(env model.Env) (model.Checker, error) {
		return &Checker{env: env, initial: env.Initial, patience: env.SearchTime}, nil
	},
}

func fits(op *history.Op) model.Fit {
	switch {
	case op.F != history.FRead:
		return model.Certain
	case len(op.Value) > 0:
		return model.Likely
	default:
		return model.Possible
	}
}

type call struct {
	model.Call
	began time.Duration
	f     string
	value []byte
}

func pair(value []byte) (first, second []byte, is bool) {
	in := scan.Over(value)
	if in.Peek() != '[' || !in.Array() {
		return nil, nil, false
	}
	first = in.Skip()
	if !in.MoreItems() {
		return nil, nil, false
	}
	second = in.Skip()
	return first, second, !in.MoreItems() && in.Err() == nil
}

// Observe implements model.Checker.
func (c *Checker) Observe(op *history.Op) error {
	key, inner, paired := pair(op.Value)
	_, _, innerPaired := pair(inner)
	switch {
	case op.Type != history.Invoke && op.Type != history.OK, len(op.Value) == 0 && (op.F != history.FCAS || op.Type == history.OK):
	case op.F == history.FCAS && !paired:
		return errors.New("the value of a cas is [old new]")
	case !paired || key[0] == '[' && op.F == history.FCAS || op.F == history.FCAS && !innerPaired:
		c.unkeyed = true
	case op.F == history.FCAS || op.F == history.FRead && op.Type == history.Invoke && string(inner) == "null":
		c.keyed = true
	}
	if op.Type == history.Invoke {
		return c.open.Open(op, c.calls.Add(call{model.Invoked(op, c.env.Commits.Current()), op.Time, op.F, bytes.Clone(op.Value)}))
	}
	id, err := c.open.Close(op)
	if err != nil {
		return err
	}
	ended := c.calls.At(id)
	ended.Complete(op)
	if op.Type == history.OK && op.F == history.FRead {
		ended.value = bytes.Clone(op.Value)
	}
	return nil
}

// operation is a call that may have taken effect. It needs the register to hold
// one value, unless it is a write, and leaves another.
type operation struct {
	*call
	effect
}

func (o *operation) uncertain() bool { return o.End == model.Never }

// partition sorts the calls by register, and drops those that constrain nothing:
// failures, reads without an answer and, as in Knossos, reads of nil.
func (c *Checker) partition(commits model.Commits) (keys []atom.Atom, registers map[atom.Atom][]operation) {
	registers = map[atom.Atom][]operation{}
	for id := range c.calls.Len() {
		o, key := operation{call: c.calls.At(id)}, atom.Nil
		o.Resolve(commits)
		if o.Result == history.Fail || o.f == history.FRead && o.Result != history.OK {
			continue
		}
		value := o.value
		if c.keyed && !c.unkeyed {
			var name []byte
			name, value, _ = pair(value)
			key = c.atoms.Of(name)
		}
		switch o.f {
		case history.FCAS:
			old, next, _ := pair(value)
			o.needs, o.leaves = c.atoms.Of(old), c.atoms.Of(next)
		case history.FWrite:
			o.write, o.leaves = true, c.atoms.Of(value)
		default:
			if o.needs = c.atoms.Of(value); o.needs == atom.Nil {
				continue
			}
			o.leaves = o.needs
		}
		if registers[key] == nil {
			keys = append(keys, key)
		}
		registers[key] = append(registers[key], o)
	}
	return keys, registers
}
