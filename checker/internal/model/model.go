// Package model is what the checkers of data have in common.
package model

import (
	"math"
	"strconv"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/overview"
)

// Checker judges the data in a history.
type Checker interface {
	// Handles reports whether f is one of the model's operations.
	Handles(f string) bool
	// Observe takes such an operation. txn is the commit checker's number for it, or NoTxn.
	Observe(op *history.Op, txn int32) error
	// Finish judges. The faults are only for explaining what it finds.
	Finish(f *finding.Findings, commits Commits, faults []overview.Fault) error
}

// NoTxn is the transaction of an operation that names none.
const NoTxn = -1

// Commits is what the RMs showed of the transactions.
type Commits interface {
	// Outcome returns the outcome that all who showed one agree on, or None; and
	// the index of the line that first showed it.
	Outcome(txn int32) (history.State, int32)
	Name(txn int32) string
}

// Never is the end of an operation that may take effect at any later time.
const Never = math.MaxInt32

// Call is the part of an operation that every model has.
type Call struct {
	Begin, End int32 // indexes in the history
	Line       int32 // of its last line
	Txn        int32
	Time       time.Duration // of its last line
	Result     history.Type
}

// Invoked returns the call that op begins.
func Invoked(op *history.Op, txn int32) Call {
	return Call{Begin: int32(op.Index), End: Never, Line: int32(op.Line), Txn: txn, Time: op.Time, Result: history.Info}
}

// Complete ends the call with op.
func (c *Call) Complete(op *history.Op) {
	if c.Result, c.Line, c.Time = op.Type, int32(op.Line), op.Time; op.Type != history.Info {
		c.End = int32(op.Index)
	}
}

// Resolve settles an unknown outcome from what the RMs showed, and reports
// whether it was a commit. Such a call's results are still unknown. It has taken
// effect once one RM has committed, because all the others hold their locks.
func (c *Call) Resolve(commits Commits) (committed bool) {
	if c.Result != history.Info || c.Txn == NoTxn {
		return false
	}
	switch outcome, at := commits.Outcome(c.Txn); outcome {
	case history.Committed:
		c.End = max(at, c.Begin+1)
		return true
	case history.Aborted:
		c.Result = history.Fail
	default:
	}
	return false
}

// Name returns the transaction's id, or else T and the index of its invocation.
func (c *Call) Name(commits Commits) string {
	if c.Txn != NoTxn {
		return commits.Name(c.Txn)
	}
	return "T" + strconv.Itoa(int(c.Begin))
}

// Event returns a step of a witness that is about this call.
func (c *Call) Event(text string, offending bool) finding.Event {
	return finding.Event{Line: int(c.Line), Time: c.Time, Text: text, Offending: offending}
}
