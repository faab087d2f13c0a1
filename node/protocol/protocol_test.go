package protocol

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/gomega"
)

const timeout = 300 * time.Millisecond

// bench is a cluster whose messages move only when a test says so. The seeded
// simulation is in examples/paxoscommit, where it can use the real checker.
type bench struct {
	nodes      []*Node
	logs       [][]Record
	queue      []Message
	transcript []string
	replies    []Reply
	now        time.Duration
	births     []time.Duration
	dead       NodeSet
	lose       func(Message) bool
}

func newBench(p Protocol, nodes, f int) *bench {
	b := &bench{logs: make([][]Record, nodes), births: make([]time.Duration, nodes), lose: func(Message) bool { return false }}
	for id := range FirstNodes(nodes).All() {
		cfg := Config{Self: id, Nodes: nodes, Coordinators: FirstNodes(2*f + 1), RMs: FirstNodes(nodes), Protocol: p, Timing: TimingFor(timeout), MaxOpen: 4}
		b.nodes = append(b.nodes, NewNode(cfg, nil))
		b.collect(id)
	}
	return b
}

func (b *bench) collect(id NodeID) {
	var out Ready
	n := b.nodes[id]
	Settle(n, &out, func(t Task) { n.Vote(Verdict{ID: t.ID, Yes: string(t.Work) != "no", Work: t.Work}) })
	b.logs[id], b.replies = append(b.logs[id], out.Records...), append(b.replies, out.Replies...)
	for _, m := range out.Messages {
		if m.To != id {
			b.queue = append(b.queue, m)
		}
	}
}

func (b *bench) deliver() {
	for ; len(b.queue) > 0; b.queue = b.queue[1:] {
		m := b.queue[0]
		if b.dead.Has(m.To) || b.lose(m) {
			continue
		}
		if m.Kind.AboutTxn() {
			line := fmt.Sprintf("%d>%d %s", m.From, m.To, m.Kind)
			for _, v := range m.Votes {
				line += fmt.Sprintf(" %d=%s@%d", v.Instance, v.Value, v.Ballot)
			}
			b.transcript = append(b.transcript, line)
		}
		b.nodes[m.To].Step(m)
		b.collect(m.To)
	}
}

func (b *bench) pass(d time.Duration) {
	for end := b.now + d; b.now < end; b.deliver() {
		b.now += 10 * time.Millisecond
		for id := range (FirstNodes(len(b.nodes)) &^ b.dead).All() {
			b.nodes[id].Advance(b.now - b.births[id])
			b.collect(id)
		}
	}
}

func (b *bench) restart(id NodeID) {
	b.nodes[id], b.births[id], b.dead = NewNode(b.nodes[id].cfg, b.logs[id]), b.now, b.dead.Without(id)
	b.collect(id)
}

// ask returns the reply, or a zero one if there is none yet.
func (b *bench) ask(id NodeID, r Request) Reply {
	b.replies = append(b.replies[:0], Reply{})
	b.nodes[id].Request(r)
	b.collect(id)
	b.deliver()
	return b.replies[len(b.replies)-1]
}

func (b *bench) newID(origin NodeID) TxnID { return b.ask(origin, Request{Op: OpReserve, Count: 1}).ID }

func (b *bench) commit(parts ...Part) (TxnID, Reply) {
	id := b.newID(parts[0].RM)
	return id, b.ask(parts[0].RM, Request{Op: OpCommit, ID: id, F: ClusterF, Parts: parts})
}

func (b *bench) states(id TxnID, rms ...NodeID) (states []State) {
	for _, rm := range rms {
		states = append(states, b.nodes[rm].State(id))
	}
	return states
}

func kind(k Kind) func(Message) bool { return func(m Message) bool { return m.Kind == k } }

func TestFigure3(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	_, reply := b.commit(Part{RM: 3}, Part{RM: 4})
	g.Expect(reply.Outcome).To(Equal(Committed))
	g.Expect(b.transcript).To(Equal([]string{
		"3>1 phase2a 3=prepared@0",
		"3>0 phase2a 3=prepared@0", // with BeginCommit
		"0>4 prepare",
		"4>1 phase2a 4=prepared@0",
		"4>0 phase2a 4=prepared@0",
		"1>0 phase2b 3=prepared@0 4=prepared@0",
		"0>3 commit",
		"0>4 commit",
	}))
}

func TestFigure2(t *testing.T) {
	b := newBench(TwoPhase, 3, 0)
	b.commit(Part{RM: 1}, Part{RM: 2})
	NewWithT(t).Expect(b.transcript).To(Equal([]string{"1>0 vote 1=prepared@0", "0>2 prepare", "2>0 vote 2=prepared@0", "0>1 commit", "0>2 commit"}))
}

func TestTheShortCutNeedsNoMajority(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.lose = kind(MsgPhase2b)
	id, reply := b.commit(Part{RM: 3}, Part{RM: 4, Data: []byte("no")})
	g.Expect(reply.Outcome).To(Equal(Aborted))
	g.Expect(b.states(id, 3, 4)).To(HaveEach(Aborted))
}

func TestFallsBackToTheOtherAcceptors(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.dead = SetOf(1)
	id, _ := b.commit(Part{RM: 3}, Part{RM: 4})
	g.Expect(b.states(id, 3, 4)).To(HaveEach(Prepared))
	b.pass(timeout / 2)
	g.Expect(b.states(id, 3, 4)).To(HaveEach(Committed))
	g.Expect(b.transcript).NotTo(ContainElement(ContainSubstring("phase1a")))
}

func TestABundleIsFlushedWhenAVoteIsMissing(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.lose = kind(MsgPrepare)
	id, _ := b.commit(Part{RM: 3}, Part{RM: 4})
	g.Expect(b.transcript).NotTo(ContainElement(ContainSubstring("phase2b")))
	b.pass(timeout / 2)
	g.Expect(b.transcript).To(ContainElement("1>0 phase2b 3=prepared@0"))
	b.pass(timeout)
	g.Expect(b.transcript).To(ContainElement("0>1 phase2a 3=prepared@64 4=aborted@64"))
	g.Expect(b.states(id, 3, 4)).To(HaveEach(Aborted))
}

func TestANewLeaderIsForcedButAManagerIsMissed(t *testing.T) {
	for _, c := range []struct {
		protocol Protocol
		f        int
		lost     Kind
		want     State
	}{{Paxos, 1, MsgCommit, Committed}, {Faster, 1, MsgPhase2b, Committed}, {TwoPhase, 0, MsgCommit, Prepared}} {
		g, b := NewWithT(t), newBench(c.protocol, 5, c.f)
		b.lose = kind(c.lost)
		id, _ := b.commit(Part{RM: 3}, Part{RM: 4})
		b.dead, b.lose = SetOf(0), kind(0)
		b.restart(3)
		b.pass(3 * timeout)
		g.Expect(b.states(id, 3, 4)).To(HaveEach(c.want), "%s", c.protocol)
		b.restart(0)
		b.pass(2 * timeout)
		g.Expect(b.states(id, 3, 4)).To(HaveEach(BeElementOf(Committed, Forgotten)))
	}
}

func TestARestartReusesNeitherABallotNorAnID(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	var ballots []Ballot
	b.lose = func(m Message) bool {
		if m.Kind == MsgPhase1a && m.To == 1 && !slices.Contains(ballots, m.Ballot) {
			ballots = append(ballots, m.Ballot)
		}
		return m.Kind == MsgPrepare || m.Kind == MsgPhase1a
	}
	b.commit(Part{RM: 3}, Part{RM: 4})
	var ids []TxnID
	for _, compacted := range []bool{false, true, false} {
		b.pass(2 * timeout)
		ids = append(ids, b.newID(0))
		if compacted {
			b.logs[0] = b.nodes[0].Snapshot()
		}
		b.restart(0)
	}
	g.Expect(ballots).To(Equal([]Ballot{64, 128, 192}))
	g.Expect(fmt.Sprint(ids)).To(Equal("[t1.1.1 t1.2.1 t1.3.1]"))
	g.Expect(b.ask(0, Request{Op: OpCommit, ID: ids[2], Parts: []Part{{RM: 0}}}).Refusal).To(Equal(RefusedExpired))
}

func TestRegistration(t *testing.T) {
	open := func(g Gomega) (*bench, TxnID) {
		b := newBench(Paxos, 5, 1)
		id := b.newID(2)
		g.Expect(b.ask(2, Request{Op: OpCreate, ID: id, F: 1}).Refusal).To(BeZero())
		g.Expect(b.ask(3, Request{Op: OpJoin, ID: id, Parts: []Part{{RM: 3}}}).Refusal).To(BeZero())
		g.Expect(b.states(id, 3)).To(HaveEach(Working))
		return b, id
	}
	t.Run("nobody joins after the close", func(t *testing.T) {
		g := NewWithT(t)
		b, id := open(g)
		g.Expect(b.ask(2, Request{Op: OpClose, ID: id}).Outcome).To(Equal(Committed))
		g.Expect(b.ask(4, Request{Op: OpJoin, ID: id, Parts: []Part{{RM: 4}}}).Refusal).To(Equal(RefusedClosed))
		g.Expect(b.states(id, 3, 4)).To(Equal([]State{Committed, None}))
	})
	t.Run("a restarted registrar proposes nothing", func(t *testing.T) {
		g := NewWithT(t)
		b, id := open(g)
		b.restart(2)
		g.Expect(b.ask(2, Request{Op: OpClose, ID: id}).Refusal).To(Equal(RefusedExpired))
		b.pass(3*timeout + timeout/2)
		g.Expect(b.states(id, 3)).To(HaveEach(Aborted))
		g.Expect(b.transcript).NotTo(ContainElement(ContainSubstring("phase2a")))
	})
	t.Run("a set that no majority heard of becomes ⊥", func(t *testing.T) {
		g := NewWithT(t)
		b, id := open(g)
		b.lose = func(m Message) bool { return m.Kind == MsgPhase2a && (m.From == 2) != (m.To == 0) }
		b.ask(2, Request{Op: OpClose, ID: id})
		g.Expect(b.states(id, 3)).To(HaveEach(Prepared))
		b.restart(0) // it had the set in a bundle that was never flushed
		b.dead, b.lose = SetOf(2), kind(0)
		b.pass(2 * timeout)
		g.Expect(b.transcript).To(ContainElement("0>1 phase2a 3=prepared@64 64=aborted@64"))
		g.Expect(b.states(id, 3)).To(HaveEach(Aborted))
	})
}

func TestNoOldMessageRevivesAForgottenTransaction(t *testing.T) {
	for p, f := range map[Protocol]int{Paxos: 1, Faster: 1, TwoPhase: 0} {
		g, b := NewWithT(t), newBench(p, 5, f)
		var old []Message
		b.lose = func(m Message) bool { old = append(old, m); return false }
		id, _ := b.commit(Part{RM: 3}, Part{RM: 4})
		b.pass(5 * timeout)
		b.restart(4)
		b.transcript, b.queue, b.lose = nil, slices.Clone(old), kind(0)
		b.deliver()
		replayed := len(b.transcript)
		b.pass(2 * timeout)
		g.Expect(b.transcript).To(HaveLen(replayed), "nothing is sent in answer")
		g.Expect(b.states(id, 0, 1, 2, 3, 4)).To(HaveEach(Forgotten))
	}
}

func TestADeadRMHoldsBackOnlyItsOwnTransactions(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.dead = SetOf(4)
	stuck, _ := b.commit(Part{RM: 3}, Part{RM: 4})
	b.pass(timeout)
	later, _ := b.commit(Part{RM: 3}, Part{RM: 2})
	_, refused := b.commit(Part{RM: 3}, Part{RM: 4})
	g.Expect(refused.Refusal).To(Equal(RefusedRMDown))
	b.pass(10 * timeout)
	g.Expect([]State{b.nodes[3].State(stuck), b.nodes[3].State(later)}).To(Equal([]State{Aborted, Forgotten}))
}

func TestPushesBack(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.lose = func(Message) bool { return true }
	var refusals []Refusal
	for range 5 {
		_, reply := b.commit(Part{RM: 3})
		refusals = append(refusals, reply.Refusal)
	}
	g.Expect(refusals).To(Equal([]Refusal{0, 0, 0, 0, RefusedOverload}))
}

func TestTxnIDText(t *testing.T) {
	g, id := NewWithT(t), MakeTxnID(63, 1<<epochBits-1, 1<<counterBits-1)
	g.Expect(ParseTxnID(id.String())).To(Equal(id))
	for bad := range strings.FieldsSeq("t0.1.1 t65.1.1 1.1.1 t1.1 t1.1.1.1 t1.4194304.1") {
		g.Expect(ParseTxnID(bad)).Error().To(HaveOccurred(), bad)
	}
}
