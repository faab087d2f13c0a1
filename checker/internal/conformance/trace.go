// Package conformance replays the nodes' traces through the paper's
// specifications. It shows a wrong step even when no outcome has split yet.
package conformance

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/arena"
	"github.com/splitvote/splitvote/checker/internal/scan"
)

// Transactions is what the history's other lines say of the transactions. The
// participants come from the clients, not from the nodes under test.
type Transactions interface {
	Number(name []byte, op *history.Op) int32
	Name(txn int32) string
	// Participants returns nil for a transaction that cannot be judged.
	Participants(txn int32, into []string) (rms []string, joined bool)
}

// Checker gathers the traces.
type Checker struct {
	run  history.Run
	txns Transactions

	nodes   arena.Names
	lives   []life // by node
	batches arena.List[batch]
	steps   arena.List[storedStep]
	last    []int32         // by transaction: its latest step, plus 1
	text    strings.Builder // the steps' texts are cut from big strings
	losses  []loss
}

// New returns a checker for a history of that run.
func New(run history.Run, txns Transactions) *Checker { return &Checker{run: run, txns: txns} }

// batch is one trace line. A node prints it before it writes, so that nothing
// it does is ever missing; a kill may leave a batch that never happened.
type batch struct {
	node, line int32
	time       time.Duration
	log        int64 // how many batches the node's log has kept, this one included
	syncs      bool
	undone     bool
}

// life is what is known of a node's log.
type life struct {
	pending int32 // the last batch, if it may not have been written; else -1
	kept    int64 // the log is known to have reached this far
}

// loss is a log that came back shorter than it had been.
type loss struct {
	batch
	had int64
}

type storedStep struct {
	text            string
	batch, previous int32
}

// Observe takes a trace line.
func (c *Checker) Observe(op *history.Op) error {
	node, fresh := c.nodes.Number([]byte(op.Process.String()))
	if fresh {
		c.lives = append(c.lives, life{pending: -1})
	}
	b, recovered := batch{node: node, line: int32(op.Line), time: op.Time}, false
	in := scan.Over(op.Value)
	for more := in.Object(); more; more = in.MoreFields() {
		switch string(in.Key()) {
		case "at":
			at := time.UnixMicro(in.Int())
			if !c.run.Started.IsZero() {
				b.time = min(at.Sub(c.run.Started), op.Time)
			}
		case "log":
			b.log = in.Int()
		case "sync":
			b.syncs = in.Bool()
		case "recovered":
			recovered = in.Bool()
		case "steps":
			for more := in.Array(); more; more = in.MoreItems() {
				if txn, text, found := bytes.Cut(in.Text(), []byte(" ")); found {
					c.store(c.txns.Number(txn, op), text)
				} else {
					in.Fail(errors.New("a step starts with a transaction and a space"))
				}
			}
		default:
			in.Skip()
		}
	}
	if in.Err() != nil {
		return fmt.Errorf("trace: %w", in.Err())
	}
	c.follow(&c.lives[node], b, recovered)
	return nil
}

func (c *Checker) follow(l *life, b batch, recovered bool) {
	if l.pending >= 0 {
		// Any further line of the same life shows that the write returned.
		pending := c.batches.At(l.pending)
		if pending.undone = recovered && b.log < pending.log; !pending.undone {
			l.kept = pending.log
		}
	}
	l.pending = -1
	if recovered {
		if b.log < l.kept {
			c.losses = append(c.losses, loss{b, l.kept})
		}
		l.kept = b.log
	}
	id := c.batches.Add(b)
	if b.syncs {
		l.pending = id
	}
}

func (c *Checker) store(txn int32, text []byte) {
	const chunk = 32 << 10
	if c.text.Len()+len(text) > c.text.Cap() {
		c.text.Reset()
		c.text.Grow(max(chunk, len(text)))
	}
	c.text.Write(text)
	for int(txn) >= len(c.last) {
		c.last = append(c.last, 0)
	}
	c.last[txn] = 1 + c.steps.Add(storedStep{c.text.String()[c.text.Len()-len(text):], c.batches.Len(), c.last[txn] - 1})
}
