package node

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/seams"
	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

// loop is the one goroutine that owns the state machines, the log and the
// resource. Each turn takes all waiting input, writes the records it caused in
// one commit, and only then lets anything out. Input gathers during the sync,
// and that is the group commit.
type loop struct {
	*Server
	machine protocol.Machine
	log     seams.Log
	binding binding
	batch   protocol.Ready
	batches uint64   // that the log has ever kept
	frames  [][]byte // by peer
	// lingering is the records and decisions that wait for the next write.
	lingering protocol.Ready

	calls     map[uint64]call
	lastToken uint64

	lastReading time.Time
	elapsed     time.Duration
	leader      string
}

// call is a request that awaits its reply.
type call struct {
	op       protocol.Op
	token    uint64 // the caller's own
	callback bool
	respond  func(*codec.Answer)
}

func recoverLoop(s *Server) (*loop, error) {
	parts := s.cfg.Seams.Filled()
	log, contents, err := parts.OpenLog(wal.Options{Dir: s.cfg.Dir, Owner: s.cfg.Name + " of " + s.cfg.Cluster.String()})
	if err != nil {
		return nil, err
	}
	l := &loop{
		Server: s, log: log, batches: contents.Batches, machine: parts.NewMachine(s.protocol, contents.Records),
		frames: make([][]byte, len(s.peers)), calls: map[uint64]call{},
	}
	l.binding = binding{resource: s.cfg.Resource, machine: l.machine, callbacks: map[TxnID]PrepareFunc{}}
	var recovered []protocol.Record
	if err = l.binding.replay(contents); err == nil {
		recovered, err = l.compact()
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	if s.cfg.Observer != nil {
		s.cfg.Observer.Recovered(recovered, l.batches)
	}
	s.cfg.Logger.Info("recovered", "node", s.cfg.Name, "cluster", s.cfg.Cluster.String(), "records", len(contents.Records))
	l.lastReading = s.cfg.Clock()
	return l, nil
}

func (l *loop) compact() ([]protocol.Record, error) {
	resource, err := l.binding.snapshot()
	if err != nil {
		return nil, fmt.Errorf("snapshot the resource: %w", err)
	}
	records := l.machine.Snapshot()
	return records, l.log.Rewrite(wal.Contents{Resource: resource, Records: records, Batches: l.batches})
}

func (l *loop) run(ctx context.Context) error {
	ticker := time.NewTicker(max(l.protocol.Timing.Heartbeat/2, time.Millisecond))
	defer ticker.Stop()
	linger := time.NewTimer(0)
	defer linger.Stop()
	var input []*delivery
	for ctx.Err() == nil {
		// Readers that have input ready go first, and it joins this batch.
		runtime.Gosched()
		for range len(l.inbox) {
			input = append(input, <-l.inbox)
		}
		if err := l.turn(input); err != nil {
			return err
		}
		clear(input)
		input = input[:0]
		if l.binding.released {
			continue
		}
		linger.Stop()
		if len(l.lingering.Records) > 0 {
			linger.Reset(l.cfg.Linger)
		}
		select {
		case d := <-l.inbox:
			input = append(input, d)
		case <-ticker.C:
		case <-linger.C:
		case <-ctx.Done():
		}
	}
	if len(l.lingering.Records) > 0 {
		return l.turn(nil)
	}
	return nil
}

func (l *loop) turn(input []*delivery) error {
	// The clock is read after the input is taken, so no timer starts before its cause.
	reading := l.cfg.Clock()
	l.elapsed += max(0, reading.Sub(l.lastReading))
	l.lastReading = reading
	l.machine.Advance(l.elapsed)

	l.binding.retryWaiting()
	for _, d := range input {
		for i := range d.messages {
			l.machine.Step(d.messages[i])
		}
		for _, r := range d.requests {
			l.request(r, d)
		}
	}
	l.batch.Reset()
	lingered := len(l.lingering.Records) > 0
	l.lingering.MoveTo(&l.batch)
	protocol.Settle(l.machine, &l.batch, l.binding.prepare)
	if !lingered && l.mayLinger(input) {
		l.lingering.Records, l.batch.Records = l.batch.Records, l.lingering.Records
		l.lingering.Decisions, l.batch.Decisions = l.batch.Decisions, l.lingering.Decisions
	}

	if err := l.persist(); err != nil {
		return err
	}
	for _, decision := range l.batch.Decisions {
		if err := l.binding.apply(decision); err != nil {
			return err
		}
	}
	l.sendMessages()
	l.sendReplies()
	for _, d := range input {
		for _, q := range d.queries {
			d.respond(l.answerQuery(q))
		}
	}
	l.noteLeader()
	if l.log.Bloated() && len(l.lingering.Records) == 0 {
		_, err := l.compact()
		return err
	}
	return nil
}

// mayLinger reports whether the batch only records Commits that were learned, and
// nothing waits for them or tells of them. Passing an outcome on does not: if
// this node loses it, it is in doubt again, and learns the same.
func (l *loop) mayLinger(input []*delivery) bool {
	return l.cfg.Linger > 0 && len(l.binding.waiting) == 0 &&
		!slices.ContainsFunc(l.batch.Records, func(r protocol.Record) bool { return r.Kind != protocol.RecCommitted }) &&
		!slices.ContainsFunc(l.batch.Messages, func(m protocol.Message) bool { return m.To != m.From && m.Kind != protocol.MsgCommit }) &&
		!slices.ContainsFunc(input, func(d *delivery) bool { return len(d.queries) > 0 })
}

func (l *loop) persist() error {
	writes, observer := len(l.batch.Records) > 0, l.cfg.Observer
	if writes {
		l.batches++
	}
	if observer != nil {
		observer.Writing(&l.batch, l.batches)
	}
	if writes {
		if err := l.log.Append(l.batch.Records); err != nil {
			return err
		}
	}
	if observer != nil {
		observer.Durable(&l.batch)
	}
	return nil
}

func (l *loop) request(r protocol.Request, d *delivery) {
	c := call{op: r.Op, token: r.Token, respond: d.respond}
	if d.callback != nil && l.binding.callbacks[r.ID] == nil && l.machine.State(r.ID) == protocol.None {
		l.binding.callbacks[r.ID], c.callback = d.callback, true
	}
	l.lastToken++
	l.calls[l.lastToken], r.Token = c, l.lastToken
	l.machine.Request(r)
}

func (l *loop) sendMessages() {
	for i := range l.batch.Messages {
		if m := &l.batch.Messages[i]; m.To != m.From {
			frames := l.frames[m.To]
			l.frames[m.To] = l.seed.End(codec.AppendMessage(wire.Begin(frames, byte(m.Kind)), m), len(frames))
		}
	}
	for peer, frames := range l.frames {
		if len(frames) > 0 {
			l.peers[peer].Put(frames) // a full outbox is message loss
			l.frames[peer] = wire.Reuse(frames)
		}
	}
}

func (l *loop) sendReplies() {
	for _, reply := range l.batch.Replies {
		c, found := l.calls[reply.Token]
		if !found {
			continue
		}
		delete(l.calls, reply.Token)
		answer := codec.Answer{Reply: reply}
		answer.Token = c.token
		if c.op == protocol.OpReserve {
			answer.Lease = l.protocol.Timing.Retain
		}
		if c.callback && reply.Refusal != protocol.NotRefused {
			delete(l.binding.callbacks, reply.ID)
		}
		c.respond(&answer)
	}
}

func (l *loop) answerQuery(q codec.Query) *codec.Answer {
	answer := &codec.Answer{Reply: protocol.Reply{Token: q.Token}, States: make([]byte, len(q.IDs))}
	answer.Leader, answer.HasLeader = l.machine.Leader()
	for i, id := range q.IDs {
		answer.States[i] = byte(l.machine.State(id))
	}
	return answer
}

func (l *loop) noteLeader() {
	leader := "nobody"
	if id, known := l.machine.Leader(); known {
		leader = l.cfg.Cluster.Members[id].Name
	}
	if leader != l.leader {
		l.leader = leader
		l.cfg.Logger.Info("new leader", "leader", leader)
	}
}
