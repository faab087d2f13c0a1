package bugs

import "github.com/splitvote/splitvote/node/protocol"

// presumeAbort leaves the leader blind to what the acceptors have accepted, so
// its choice always looks free.
var presumeAbort = filtered(func(f *filter) {
	f.in = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgPhase1b {
			m.Votes = nil
		}
		return true
	}
})

// noTakeover leaves every transaction to the leader that began it.
var noTakeover = filtered(func(f *filter) {
	f.out = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgInquire {
			m.To = m.Txn.Leader
		}
		return true
	}
})
