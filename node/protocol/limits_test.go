package protocol

import (
	"testing"

	. "github.com/onsi/gomega"
)

func (b *bench) join(rm NodeID, id TxnID, work string) Reply {
	return b.ask(rm, Request{Op: OpJoin, ID: id, Parts: []Part{{RM: rm, Data: []byte(work)}}})
}

// joinedThenRestarted returns an open transaction that RM 3 joined in its life before, and the answer that it got then.
func joinedThenRestarted(g Gomega) (b *bench, id TxnID, answer Message) {
	b = newBench(Paxos, 5, 1)
	b.lose = func(m Message) bool {
		if m.Kind == MsgJoined {
			answer = m
		}
		return false
	}
	id = b.newID(2)
	g.Expect(b.ask(2, Request{Op: OpCreate, ID: id, F: 1}).Refusal).To(BeZero())
	g.Expect(b.join(3, id, "A").Refusal).To(BeZero())
	b.restart(3)
	return b, id, answer
}

func TestWorkThatARestartLostIsNotReplacedByALaterJoin(t *testing.T) {
	t.Run("the registrar turns the join down", func(t *testing.T) {
		g := NewWithT(t)
		b, id, _ := joinedThenRestarted(g)
		g.Expect(b.join(3, id, "B").Refusal).NotTo(BeZero())
		g.Expect(b.ask(2, Request{Op: OpClose, ID: id}).Outcome).To(Equal(Aborted))
	})
	t.Run("neither Prepare nor the first join's answer stands in for its answer", func(t *testing.T) {
		g := NewWithT(t)
		b, id, old := joinedThenRestarted(g)
		b.lose = kind(MsgJoin)
		b.join(3, id, "B")
		b.queue = append(b.queue, old)
		b.deliver()
		b.ask(2, Request{Op: OpClose, ID: id})
		b.pass(2 * timeout)
		g.Expect(b.states(id, 3)).To(HaveEach(Aborted))
	})
}

func TestAJoinWhoseAnswerIsLostStillCommits(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	id := b.newID(2)
	b.ask(2, Request{Op: OpCreate, ID: id, F: 1})
	b.lose = kind(MsgJoined)
	b.join(3, id, "A")
	b.lose = kind(0)
	b.ask(2, Request{Op: OpClose, ID: id})
	b.pass(timeout)
	g.Expect(b.states(id, 3)).To(HaveEach(Committed))
}

func TestADeafRMHoldsBackOnlyItsOwnTransactions(t *testing.T) {
	g, b := NewWithT(t), newBench(Paxos, 5, 1)
	b.lose = func(m Message) bool { return m.To == 4 }
	var last Reply
	for range 2 * b.nodes[3].cfg.MaxOpen {
		_, last = b.commit(Part{RM: 3}, Part{RM: 4})
		b.pass(2 * timeout)
	}
	g.Expect(last.Refusal).To(Equal(RefusedOverload), "what waits for it is bounded")
	g.Expect(b.nodes[3].origin.txns.size).To(Equal(b.nodes[3].cfg.MaxOpen))
	_, without := b.commit(Part{RM: 3}, Part{RM: 2})
	g.Expect(without.Outcome).To(Equal(Committed))

	joined := b.newID(3)
	b.ask(3, Request{Op: OpCreate, ID: joined, F: 1})
	b.join(4, joined, "")
	g.Expect(b.nodes[3].origin.txns.get(joined).txn.RMs).To(BeZero(), "by joins too")

	b.lose = kind(0)
	b.pass(20 * timeout)
	_, with := b.commit(Part{RM: 3}, Part{RM: 4})
	g.Expect(with.Outcome).To(Equal(Committed))
}

func TestANodeThatHasUsedEveryEpochIssuesNoIDAndStillTakesPart(t *testing.T) {
	for _, self := range []NodeID{2, 3} { // the overflow would change an even origin, and wrap round in an odd one
		g, b := NewWithT(t), newBench(Paxos, 5, 1)
		b.logs[self] = []Record{{Kind: RecEpoch, Txn: Txn{ID: MakeTxnID(self, 1<<epochBits-2, 1)}}}
		b.restart(self)
		g.Expect(b.newID(self)).To(Equal(MakeTxnID(self, 1<<epochBits-1, 1)))
		for _, compacted := range []bool{false, true} {
			if compacted {
				b.logs[self] = b.nodes[self].Snapshot()
			}
			b.restart(self)
			g.Expect(b.ask(self, Request{Op: OpReserve, Count: 1}).Refusal).To(MatchError(ContainSubstring("used up")))
			_, reply := b.commit(Part{RM: 4}, Part{RM: self})
			g.Expect(reply.Outcome).To(Equal(Committed))
			b.pass(5 * timeout)
		}
	}
}
