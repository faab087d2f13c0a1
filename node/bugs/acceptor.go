package bugs

import (
	"slices"

	"github.com/splitvote/splitvote/node/protocol"
)

// acceptKeepsPromise raises mbal in phase 1b only. An acceptor that accepted a
// ballot without its phase 1a then lets a lower one overwrite the value.
var acceptKeepsPromise = filtered(func(f *filter) {
	type shadow struct {
		promised, accepted protocol.Ballot
		overwritten        []protocol.Vote
	}
	shadows := memory[shadow]{}
	f.in = func(m *protocol.Message) bool {
		s := shadows[m.Txn.ID]
		switch {
		case m.Kind == protocol.MsgPhase1a:
			s.promised = max(s.promised, m.Ballot)
		case m.Kind != protocol.MsgPhase2a || m.Ballot < s.promised || m.Ballot == 0 && s.accepted == 0:
			return true
		case m.Ballot >= s.accepted:
			s.accepted, s.overwritten = m.Ballot, nil
		case f.State(m.Txn.ID) != protocol.Forgotten:
			s.overwritten = append(s.overwritten, m.Votes...)
			to := m.From
			if m.Ballot == 0 {
				to = m.Txn.Leader
			}
			f.send(to, protocol.Message{Kind: protocol.MsgPhase2b, Txn: m.Txn, Ballot: m.Ballot, Votes: m.Votes})
		}
		shadows.put(m.Txn.ID, s)
		return true
	}
	f.out = func(m *protocol.Message) bool {
		for _, v := range shadows[m.Txn.ID].overwritten {
			if m.Kind == protocol.MsgPhase1b {
				m.Votes = append(slices.DeleteFunc(slices.Clone(m.Votes), func(old protocol.Vote) bool { return old.Instance == v.Instance }), v)
			}
		}
		return true
	}
})
