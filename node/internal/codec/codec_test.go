package codec

import (
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node/protocol"
)

var (
	txn   = protocol.Txn{ID: protocol.MakeTxnID(63, 7, 99), RMs: 1<<63 | 5, Acceptors: 7, Preferred: 3, Leader: 1, Joined: true, WantResults: true}
	votes = []protocol.Vote{{Instance: protocol.Registrar, Value: protocol.Prepared, Ballot: 1 << 40, Joined: 5}, {Instance: 2, Value: protocol.Aborted}}
	parts = []protocol.Part{{RM: 2, Data: []byte("work")}, {RM: 3}}
	ids   = []protocol.TxnID{txn.ID, 1, txn.ID + 1}

	message = protocol.Message{Kind: protocol.MsgPhase2a, From: 1, To: 2, Begin: true, Txn: txn, Ballot: 65, Votes: votes, Parts: parts, IDs: ids}
	record  = protocol.Record{Kind: protocol.RecAcceptor, Outcome: protocol.Aborted, Txn: txn, Ballot: 3, Votes: votes, Work: []byte{0}, IDs: ids}
	request = protocol.Request{Token: 9, Op: protocol.OpCommit, ID: txn.ID, Count: 4, F: protocol.ClusterF, Spontaneous: true, Parts: parts}
	answer  = Answer{Reply: protocol.Reply{Token: 9, ID: txn.ID, Outcome: protocol.Committed, Refusal: protocol.RefusedClosed, Results: parts}, Lease: 5, HasLeader: true, Leader: 2, States: []byte{1}}
)

func TestEveryFieldSurvives(t *testing.T) {
	g := NewWithT(t)
	g.Expect(Message(message.Kind, AppendMessage(nil, &message))).To(Equal(message))
	g.Expect(Records(nil, AppendRecord(AppendRecord(nil, &record), &record))).To(Equal([]protocol.Record{record, record}))
	g.Expect(Request(AppendRequest(nil, &request))).To(Equal(request))
	g.Expect(ParseQuery(AppendQuery(nil, Query{3, ids}))).To(Equal(Query{3, ids}))
	g.Expect(ParseAnswer(AppendAnswer(nil, &answer))).To(Equal(answer))
}

func TestShortAndLongInputIsMalformed(t *testing.T) {
	g := NewWithT(t)
	whole := AppendMessage(nil, &message)
	for size := range len(whole) {
		_, err := Message(message.Kind, whole[:size])
		g.Expect(err).To(MatchError(ErrMalformed), "%d bytes", size)
	}
	_, err := Message(message.Kind, append(whole, 0))
	g.Expect(err).To(MatchError(ErrMalformed))
}

// FuzzMessage checks that whatever gets past the codec and Admit cannot crash a node.
func FuzzMessage(f *testing.F) {
	cfg := protocol.Config{Self: 2, Nodes: 4, Coordinators: 7, RMs: 15, Timing: protocol.TimingFor(1000), MaxOpen: 1}
	for kind := protocol.MsgBeginCommit; kind <= protocol.LastKind; kind++ {
		m := protocol.Message{From: 1, To: 2, Txn: protocol.Txn{ID: protocol.MakeTxnID(1, 1, 1), RMs: 6, Acceptors: 7, Preferred: 6, Leader: 2}, Votes: votes[1:], Parts: parts}
		f.Add(byte(kind), AppendMessage(nil, &m))
	}
	f.Fuzz(func(t *testing.T, kind byte, payload []byte) {
		m, err := Message(protocol.Kind(kind), payload)
		if err != nil || cfg.Admit(&m) != nil {
			return
		}
		n := protocol.NewNode(cfg, nil)
		n.Step(m)
		n.Advance(1e6)
		var out protocol.Ready
		protocol.Settle(n, &out, func(task protocol.Task) { n.Vote(protocol.Verdict{ID: task.ID, Yes: true}) })
		for _, sent := range out.Messages {
			if int(sent.To) >= cfg.Nodes {
				t.Fatalf("%+v made the node write to a stranger: %+v", m, sent)
			}
		}
	})
}
