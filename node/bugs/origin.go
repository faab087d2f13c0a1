package bugs

import "github.com/splitvote/splitvote/node/protocol"

// unknownAsFailed tells the client that a transaction aborted when all that has
// happened is a time-out.
var unknownAsFailed = filtered(func(f *filter) {
	tokens := memory[uint64]{}
	f.request = func(r protocol.Request) {
		if r.Op == protocol.OpCommit || r.Op == protocol.OpClose {
			tokens.put(r.ID, r.Token)
		}
	}
	f.effects = func(batch *protocol.Ready) {
		for _, m := range batch.Messages {
			if token, waiting := tokens[m.Txn.ID]; waiting && m.Kind == protocol.MsgInquire {
				delete(tokens, m.Txn.ID)
				batch.Replies = append(batch.Replies, protocol.Reply{Token: token, ID: m.Txn.ID, Outcome: protocol.Aborted})
			}
		}
	}
})

// lateJoin ends registration when it answers the close, and not when it proposes the set.
var lateJoin = filtered(func(f *filter) {
	closing := memory[bool]{}
	f.request = func(r protocol.Request) {
		if r.Op == protocol.OpClose {
			closing.put(r.ID, true)
		}
	}
	f.out = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgRefused && closing[m.Txn.ID] {
			m.Kind = protocol.MsgJoined
		}
		return true
	}
	f.effects = func(batch *protocol.Ready) {
		for _, reply := range batch.Replies {
			delete(closing, reply.ID)
		}
	}
})

// rejoin leaves the RM's incarnation out of a join, so that the registrar takes
// one after a restart for a repeat of the first.
var rejoin = filtered(func(f *filter) {
	f.out = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgJoin {
			m.IDs = nil
		}
		return true
	}
})

// retryAborted answers a commit whose id has expired with Aborted, though the id may be that of one that committed.
var retryAborted = filtered(func(f *filter) {
	commits := memory[bool]{}
	f.request = func(r protocol.Request) {
		if r.Op == protocol.OpCommit {
			commits.put(r.ID, true)
		}
	}
	f.effects = func(batch *protocol.Ready) {
		for i, reply := range batch.Replies {
			if reply.Refusal == protocol.RefusedExpired && commits[reply.ID] {
				batch.Replies[i] = protocol.Reply{Token: reply.Token, ID: reply.ID, Outcome: protocol.Aborted}
			}
		}
	}
})
