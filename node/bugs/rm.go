package bugs

import "github.com/splitvote/splitvote/node/protocol"

// timeoutDecides has a prepared RM give up where it should ask the leader.
var timeoutDecides = filtered(func(f *filter) {
	f.out = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgInquire && f.State(m.Txn.ID) == protocol.Prepared {
			f.inject(protocol.Message{Kind: protocol.MsgAbort, Txn: m.Txn})
			return false
		}
		return true
	}
})

// noRedrive reloads what was in doubt, and then waits for someone else to mention it.
var noRedrive = filtered(func(f *filter) {
	recovered := inDoubt(f.log)
	f.out = func(m *protocol.Message) bool {
		return !m.Kind.AboutTxn() || !recovered[m.Txn.ID] || f.State(m.Txn.ID) != protocol.Prepared ||
			m.Kind != protocol.MsgInquire && (m.Ballot > 0 || m.Kind != protocol.MsgPhase2a && m.Kind != protocol.MsgVote)
	}
})

// forgetEarly collects a transaction without remembering that it did, so a late
// Prepare starts it afresh. The machine under it does remember, and is given the
// revived transaction under another id.
var forgetEarly = filtered(func(f *filter) {
	const revived = protocol.TxnID(1) << 56 // an epoch that no node reaches
	f.in = func(m *protocol.Message) bool {
		if m.Kind.AboutTxn() && f.State(m.Txn.ID) == protocol.Forgotten {
			m.Txn.ID |= revived
		}
		return true
	}
	f.out = func(m *protocol.Message) bool {
		m.Txn.ID &^= revived
		return true
	}
	f.effects = func(batch *protocol.Ready) {
		for i := range batch.Records {
			batch.Records[i].Txn.ID &^= revived
		}
	}
})
