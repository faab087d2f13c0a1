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
