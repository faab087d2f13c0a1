package commit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/scan"
)

// Observe takes the next line that is not the nemesis's.
func (c *Checker) Observe(op *history.Op) error {
	var err error
	switch op.F {
	case history.FCommit:
		_, err = c.Commit(op, op.Value)
	case history.FStatus, history.FStatuses:
		err = c.status(op)
	case history.FChanges:
		err = c.changes(op)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", op.F, err)
	}
	return nil
}

var (
	errNoTxn = errors.New(`the value has no "txn"`)
	errNoRM  = errors.New(`the value has no "rm"`)
)

// name reads a transaction's or a node's name, which may be a number.
func name(in *scan.Cursor) []byte {
	if b := in.Peek(); b >= '0' && b <= '9' {
		return in.Skip()
	}
	return in.Text()
}

func state(in *scan.Cursor) history.State {
	text := in.Text()
	s, known := history.ParseState(text)
	if !known {
		in.Fail(fmt.Errorf("unknown state %.40q: use none, working, prepared, committed, aborted or forgotten", string(text)))
	}
	return s
}

// Commit takes op as a commit with that value, and returns the transaction that it names.
func (c *Checker) Commit(op *history.Op, value []byte) (int32, error) {
	id, joined, cause := int32(-1), false, ""
	c.scratch = c.scratch[:0]
	in := scan.Over(value)
	for more := len(value) > 0 && in.Object(); more; more = in.MoreFields() {
		switch key := in.Key(); {
		case in.Null():
		case string(key) == "txn":
			id = c.Number(name(&in), op)
		case string(key) == "votes":
			c.parseVotes(&in)
		case string(key) == "joined":
			joined = in.Bool()
		case string(key) == "cause":
			cause = string(in.Text())
		default:
			in.Skip()
		}
	}
	switch {
	case in.Err() != nil:
		return id, in.Err()
	case op.Type != history.Invoke:
		return id, c.completeCommit(op, id, cause)
	case id < 0:
		return id, errNoTxn
	}
	if err := c.invokeCommit(op, id, joined); err != nil {
		return id, err
	}
	return id, c.calls.Open(op, call{index: int32(op.Index), txn: id})
}

func (c *Checker) parseVotes(in *scan.Cursor) {
	for more := in.Object(); more; more = in.MoreFields() {
		rm, answer := c.rmNamed(in.Key()), in.Text()
		if string(answer) != "yes" && string(answer) != "no" {
			in.Fail(fmt.Errorf("unknown vote %.40q: use yes or no", string(answer)))
		}
		c.scratch = append(c.scratch, vote{rm, string(answer) == "yes"})
	}
}

func (c *Checker) invokeCommit(op *history.Op, id int32, joined bool) error {
	t := c.txns.At(id)
	switch {
	case !t.invoked:
		t.invoked, t.joined, t.carriesData, t.began = true, joined, op.F != history.FCommit, momentOf(op)
		t.firstVote, t.votes = c.votes.Len(), int32(len(c.scratch))
		for _, v := range c.scratch {
			c.votes.Add(v)
		}
	case c.run.IssuesIDs:
		c.note(id, observation{moment: momentOf(op), begin: -1, rm: -1, source: fromReissuing})
		t.reissued = true
	default: // a client's retry
		first := c.votesOf(t, nil)
		if len(first) != len(c.scratch) || slices.ContainsFunc(first, func(v vote) bool { return !slices.Contains(c.scratch, v) }) {
			return fmt.Errorf("%s was invoked with other votes on line %d", c.txnNames.Name(id), t.began.line)
		}
	}
	return nil
}

func (c *Checker) votesOf(t *txn, votes []vote) []vote {
	for i := range t.votes {
		votes = append(votes, *c.votes.At(t.firstVote + i))
	}
	return votes
}

func (c *Checker) completeCommit(op *history.Op, id int32, cause string) error {
	opened, err := c.calls.Close(op)
	if err != nil {
		return err
	}
	if id >= 0 && id != opened.txn {
		return fmt.Errorf("it completes %s, but %s was invoked", c.txnNames.Name(id), c.txnNames.Name(opened.txn))
	}
	o := observation{moment: momentOf(op), begin: -1, rm: -1, source: fromClient}
	switch op.Type {
	case history.OK:
		o.state = history.Committed
	case history.Fail:
		o.state = history.Aborted
		c.txns.At(opened.txn).excused = cause == history.CauseRefused || cause == history.CauseConflict || cause == history.CauseRejected
	default:
	}
	c.countTry(c.txns.At(opened.txn), opened.index, op.Type == history.OK, cause)
	c.note(opened.txn, o)
	return nil
}

func (c *Checker) status(op *history.Op) error {
	opened := call{index: int32(op.Index), txn: -1, rm: -1}
	if op.Type != history.Invoke {
		var err error
		if opened, err = c.calls.Close(op); err != nil || op.Type != history.OK {
			return err
		}
	}
	read := observation{moment: momentOf(op), begin: opened.index, rm: opened.rm}
	batched, stated := op.F == history.FStatuses, false
	agree := func(in *scan.Cursor, field *int32, value int32) {
		if *field >= 0 && *field != value {
			in.Fail(errors.New("it names another txn or rm than its invocation"))
		}
		*field = value
	}
	in := scan.Over(op.Value)
	for more := len(op.Value) > 0 && in.Object(); more; more = in.MoreFields() {
		key := in.Key()
		listed, isState := history.ParseState(key)
		switch {
		case in.Null():
		case string(key) == "rm":
			agree(&in, &opened.rm, c.rmNamed(name(&in)))
		case string(key) == "txn" && !batched:
			agree(&in, &opened.txn, c.Number(name(&in), op))
		case string(key) == "state" && op.Type == history.OK:
			read.state, stated = state(&in), true
		case isState && listed != history.Forgotten && batched && op.Type == history.OK:
			read.state = listed
			for more := in.Array(); more; more = in.MoreItems() {
				c.note(c.Number(name(&in), op), read)
			}
		case isState && batched && op.Type == history.OK: // forgotten ones are many, and show only that they finished
			for more := in.Array(); more; more = in.MoreItems() {
				in.Skip()
				c.countRead(read.begin)
			}
		default:
			in.Skip()
		}
	}
	switch {
	case in.Err() != nil:
		return in.Err()
	case opened.rm < 0:
		return errNoRM
	case opened.txn < 0 && !batched:
		return errNoTxn
	case op.Type == history.Invoke:
		return c.calls.Open(op, opened)
	case batched:
	case !stated:
		return errors.New(`the value has no "state"`)
	default:
		c.note(opened.txn, read)
	}
	return nil
}

func (c *Checker) changes(op *history.Op) error {
	change := observation{moment: momentOf(op), begin: -1, rm: -1, source: fromStream}
	var list []byte
	in := scan.Over(op.Value)
	for more := in.Object(); more; more = in.MoreFields() {
		switch string(in.Key()) {
		case "rm":
			change.rm = c.rmNamed(name(&in))
		case "recovered":
			if in.Bool() {
				change.source = fromRecovery
			}
		case "changes":
			list = in.Skip()
		default:
			in.Skip()
		}
	}
	if in.Err() != nil {
		return in.Err()
	}
	if change.rm < 0 {
		return errNoRM
	}
	return c.applyChanges(op, change, list)
}

func (c *Checker) applyChanges(op *history.Op, change observation, list []byte) error {
	var missing map[int32]struct{}
	if change.source == fromRecovery {
		missing, c.inDoubt[change.rm] = c.inDoubt[change.rm], map[int32]struct{}{}
	}
	in := scan.Over(list)
	for more := in.Array(); more; more = in.MoreItems() {
		in.Array()
		id := c.Number(name(&in), op)
		if !in.MoreItems() {
			in.Fail(errors.New("a change is a pair of txn and state"))
		}
		change.state = state(&in)
		if in.MoreItems() {
			in.Fail(errors.New("a change is a pair of txn and state"))
		}
		c.note(id, change)
		delete(missing, id)
		if change.state == history.Prepared {
			c.inDoubt[change.rm][id] = struct{}{}
		} else {
			delete(c.inDoubt[change.rm], id)
		}
	}
	if change.source == fromRecovery && len(c.inDoubt[change.rm]) > 0 {
		c.restartsInDoubt++
	}
	// An RM cannot have collected what it never saw decided, so it has lost these.
	change.state = history.None
	for id := range missing {
		c.note(id, change)
	}
	return in.Err()
}
