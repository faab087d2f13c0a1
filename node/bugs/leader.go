package bugs

import (
	"slices"

	"github.com/splitvote/splitvote/node/protocol"
)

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

// otherAcceptor returns an acceptor that is not among those given.
func otherAcceptor(txn protocol.Txn, not protocol.NodeSet) (id protocol.NodeID, found bool) {
	for id = range (txn.Acceptors &^ not).All() {
		found = true
	}
	return id, found
}

// smallQuorum counts one reply more than it has had, so F pass for F+1.
var smallQuorum = filtered(func(f *filter) {
	f.in = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgPhase1b || m.Kind == protocol.MsgPhase2b {
			if phantom, found := otherAcceptor(m.Txn, protocol.SetOf(f.cfg.Self)); found {
				echo := *m
				echo.From = phantom
				f.Machine.Step(echo)
			}
		}
		return true
	}
})

// stalePromise counts phase 1b replies without looking at whose they are, or for which ballot.
var stalePromise = filtered(func(f *filter) {
	type round struct {
		ballot  protocol.Ballot
		counted protocol.NodeSet
	}
	rounds := memory[round]{}
	f.out = func(m *protocol.Message) bool {
		if m.Kind == protocol.MsgPhase1a && rounds[m.Txn.ID].ballot != m.Ballot {
			rounds.put(m.Txn.ID, round{ballot: m.Ballot})
		}
		return true
	}
	f.in = func(m *protocol.Message) bool {
		if r, leading := rounds[m.Txn.ID]; leading && m.Kind == protocol.MsgPhase1b {
			if other, found := otherAcceptor(m.Txn, r.counted); found && r.counted.Has(m.From) {
				m.From = other
			}
			m.Ballot = r.ballot
			rounds.put(m.Txn.ID, round{r.ballot, r.counted.With(m.From)})
		}
		return true
	}
})

// lateShortCircuit takes the short cut for a proposal of Aborted at any ballot.
var lateShortCircuit = filtered(func(f *filter) {
	f.out = func(m *protocol.Message) bool {
		aborts := slices.ContainsFunc(m.Votes, func(v protocol.Vote) bool { return v.Value == protocol.Aborted })
		if m.Kind == protocol.MsgPhase2a && m.Ballot > 0 && m.To == f.cfg.Self && aborts {
			for rm := range m.Txn.RMs.All() {
				f.send(rm, protocol.Message{Kind: protocol.MsgAbort, Txn: m.Txn})
			}
		}
		return true
	}
})
