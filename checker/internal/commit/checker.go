// Package commit checks the properties of atomic commit, one transaction at a time.
package commit

import (
	"math"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/arena"
)

// Checker gathers what each transaction was seen to do, and then judges it.
type Checker struct {
	run history.Run

	txnNames, rmNames arena.Names
	txns              arena.List[txn]
	votes             arena.List[vote]
	observations      arena.List[observation]
	calls             history.Pairs[call]
	inDoubt           []map[int32]struct{} // by RM: prepared, says its stream

	calm, degraded, healed span
	phaseBegan             time.Duration
	settlements            []settlement
	progress               progress
	restartsInDoubt        int
	scratch                []vote
}

// New returns a checker for a history of that run.
func New(run history.Run) *Checker {
	return &Checker{run: run, progress: progress{healedByRM: map[int32]tries{}}}
}

// moment places a line in the history.
type moment struct {
	index, line int32
	time        time.Duration
}

func momentOf(op *history.Op) moment { return moment{int32(op.Index), int32(op.Line), op.Time} }

const never = math.MaxInt32

// span is the indexes from one line up to another. The zero span is empty.
type span struct{ from, to int32 }

func (s span) has(index int32) bool { return s.from <= index && index < s.to }

type settlement struct {
	span
	at     moment
	waited time.Duration // since its phase began
	rms    []int32
}

type txn struct {
	began            moment // its invocation, or failing that its first mention
	firstVote, votes int32
	last             int32 // the latest observation, or -1
	invoked          bool
	joined           bool
	carriesData      bool // so its RMs vote by the data, whatever the invocation says
	excused          bool // a failure's cause explains the abort
	reissued         bool // later lines are about another transaction of this name
}

type vote struct {
	rm  int32
	yes bool
}

// source is how something came to be known.
type source uint8

const (
	fromRead      source = iota
	fromStream           // the RM said so itself, some time before this line
	fromRecovery         // the same, in its list at a start
	fromClient           // ok as Committed, fail as Aborted, info as None
	fromReissuing        // the id was given out again
)

type observation struct {
	moment
	begin    int32 // the index at which a read was invoked; else -1
	previous int32
	rm       int32 // -1 for the client
	state    history.State
	source   source
}

func (o *observation) streamed() bool { return o.source == fromStream || o.source == fromRecovery }

type call struct {
	index   int32
	txn, rm int32
}

func (c *Checker) rmNamed(name []byte) int32 {
	id, fresh := c.rmNames.Number(name)
	if fresh {
		c.inDoubt = append(c.inDoubt, map[int32]struct{}{})
	}
	return id
}

func (c *Checker) note(id int32, o observation) {
	t := c.txns.At(id)
	if o.state != history.None {
		c.countRead(o.begin)
	}
	if t.reissued || o.state == history.Forgotten {
		return
	}
	o.previous = t.last
	t.last = c.observations.Add(o)
}

// Phase notes that a phase begins. What was settled no longer binds: a node that
// comes back may bring a live RM work that it had never seen.
func (c *Checker) Phase(op *history.Op, name string) {
	index := int32(op.Index)
	c.calm.to, c.degraded.to, c.healed.to = min(c.calm.to, index), min(c.degraded.to, index), min(c.healed.to, index)
	c.phaseBegan = op.Time
	for i := range c.settlements {
		c.settlements[i].to = min(c.settlements[i].to, index)
	}
	switch name {
	case history.PhaseCalm:
		c.calm = span{index, never}
	case history.PhaseDegraded:
		c.degraded = span{index, never}
	case history.PhaseHealed:
		c.healed = span{index, never}
	}
}

// Settled notes that the RMs have had their time.
func (c *Checker) Settled(op *history.Op, rms []string) {
	s := settlement{span: span{int32(op.Index), never}, at: momentOf(op), waited: (op.Time - c.phaseBegan).Round(100 * time.Millisecond)}
	for _, name := range rms {
		s.rms = append(s.rms, c.rmNamed([]byte(name)))
	}
	c.settlements = append(c.settlements, s)
}

// Number returns the number of the transaction with that name, which op mentions.
func (c *Checker) Number(name []byte, op *history.Op) int32 {
	id, fresh := c.txnNames.Number(name)
	if fresh {
		c.txns.Add(txn{began: momentOf(op), last: -1})
	}
	return id
}

// Name is the inverse of Number.
func (c *Checker) Name(id int32) string { return c.txnNames.Name(id) }

// Participants appends the RMs that the client named, unless the id stands for two transactions.
func (c *Checker) Participants(id int32, into []string) (rms []string, joined bool) {
	t := c.txns.At(id)
	for i := int32(0); i < t.votes && !t.reissued; i++ {
		into = append(into, c.rmNames.Name(c.votes.At(t.firstVote+i).rm))
	}
	return into, t.joined
}

// Outcome returns the outcome that all who showed one agree on, or None; and the
// index of the line that first showed it.
func (c *Checker) Outcome(id int32) (outcome history.State, index int32) {
	t := c.txns.At(id)
	for i := t.last; i >= 0 && !t.reissued; i = c.observations.At(i).previous {
		if o := c.observations.At(i); o.state.Decided() && outcome != history.None && o.state != outcome {
			return history.None, 0
		} else if o.state.Decided() {
			outcome, index = o.state, o.index
		}
	}
	return outcome, index
}

// Find returns the number of a transaction that has been mentioned.
func (c *Checker) Find(name string) (int32, bool) { return c.txnNames.Find(name) }

// Empty reports whether no transaction has been mentioned.
func (c *Checker) Empty() bool { return c.txns.Len() == 0 }

// RestartsInDoubt counts the starts at which an RM was prepared in something.
func (c *Checker) RestartsInDoubt() int { return c.restartsInDoubt }
