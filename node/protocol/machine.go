package protocol

import "time"

// Machine is a node's protocol as its driver sees it. Node implements it; a
// wrapper can watch or alter everything that goes in and out.
type Machine interface {
	// Advance moves the clock, which never goes back, and fires the timers due.
	Advance(now time.Duration)
	// Step takes a message, from another node or from this one.
	Step(m Message)
	// Request takes an application's call.
	Request(r Request)
	// Vote answers an entry of Ready.Prepares.
	Vote(v Verdict)
	// Ready appends to out all that has become due since the last call.
	Ready(out *Ready)
	// State returns the RM's state. It may be shown once all that is Ready is durable.
	State(id TxnID) State
	// Leader returns the node that this one takes for the leader.
	Leader() (id NodeID, known bool)
	// Snapshot returns records that restore everything durable.
	Snapshot() []Record
}

// Task is a call on the application's resource: to prepare the work, or to
// commit or abort it.
type Task struct {
	ID      TxnID
	Work    []byte
	Outcome State // None in Ready.Prepares
}

// Verdict is the resource's answer to a call to prepare.
type Verdict struct {
	ID     TxnID
	Yes    bool
	Work   []byte // logged with a yes, and handed back with the outcome
	Result []byte // what the work returned, or why the vote is no
}

// Ready is a batch of effects. Records are written first, all or none. Nothing
// in Decisions, Messages or Replies may take effect before they are durable.
type Ready struct {
	Prepares  []Task
	Records   []Record
	Decisions []Task
	Messages  []Message
	Replies   []Reply
}

// Reset empties r and keeps its memory.
func (r *Ready) Reset() {
	r.Prepares, r.Records, r.Decisions = emptied(r.Prepares), emptied(r.Records), emptied(r.Decisions)
	r.Messages, r.Replies = emptied(r.Messages), emptied(r.Replies)
}

func emptied[T any](s []T) []T {
	clear(s)
	return s[:0]
}

// MoveTo appends r to out and empties r.
func (r *Ready) MoveTo(out *Ready) {
	out.Prepares = append(out.Prepares, r.Prepares...)
	out.Records = append(out.Records, r.Records...)
	out.Decisions = append(out.Decisions, r.Decisions...)
	out.Messages = append(out.Messages, r.Messages...)
	out.Replies = append(out.Replies, r.Replies...)
	r.Reset()
}

// Settle runs m until only the disk and the network can move it on, and appends
// its effects to out. It calls prepare, which may Vote now or later, and
// delivers the node's messages to itself; these stay in out, as a record.
//
// Those messages need not wait for the disk: whatever they cause joins the same
// batch, and a crash loses cause and effect together.
func Settle(m Machine, out *Ready, prepare func(Task)) {
	prepares, messages := len(out.Prepares), len(out.Messages)
	for {
		m.Ready(out)
		if prepares == len(out.Prepares) && messages == len(out.Messages) {
			return
		}
		for ; prepares < len(out.Prepares); prepares++ {
			prepare(out.Prepares[prepares])
		}
		for ; messages < len(out.Messages); messages++ {
			if msg := &out.Messages[messages]; msg.To == msg.From {
				m.Step(*msg)
			}
		}
	}
}
