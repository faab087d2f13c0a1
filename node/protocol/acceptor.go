package protocol

import "slices"

// acceptor is the Paxos acceptor of section 4.1 for every instance of every
// transaction. A leader's ballot covers all of a transaction's instances, so
// they share one mbal.
type acceptor struct {
	*Node
	txns    table[acceptorTxn]
	flushes timers
}

type acceptorTxn struct {
	txn      Txn
	mbal     Ballot
	accepted []Vote // replaced, never changed: records and messages share it
	bundle   []Vote // ballot 0 proposals received but not yet accepted
}

func (a *acceptor) entry(txn Txn) *acceptorTxn {
	t := a.txns.get(txn.ID)
	if t == nil {
		t = &acceptorTxn{txn: txn}
		a.txns.put(txn.ID, t)
	}
	return t
}

func (a *acceptor) phase1a(m *Message) {
	t := a.entry(m.Txn)
	a.flush(t)
	if m.Ballot < t.mbal {
		a.send(m.From, Message{Kind: MsgPreempted, Txn: m.Txn, Ballot: t.mbal})
		return
	}
	if m.Ballot > t.mbal {
		t.mbal = m.Ballot
		a.write(t.record())
	} else if slices.ContainsFunc(t.accepted, func(v Vote) bool { return v.Ballot == m.Ballot }) {
		return // a late duplicate: this ballot is past phase 1
	}
	a.send(m.From, Message{Kind: MsgPhase1b, Txn: m.Txn, Ballot: t.mbal, Votes: t.accepted})
}

func (a *acceptor) phase2a(m *Message) {
	t := a.entry(m.Txn)
	switch {
	case m.Ballot < t.mbal:
		if m.Ballot > 0 {
			a.send(m.From, Message{Kind: MsgPreempted, Txn: m.Txn, Ballot: t.mbal})
		}
	case m.Ballot > 0:
		t.mbal, t.bundle = m.Ballot, nil
		a.accept(t, m.Votes)
		a.send(m.From, Message{Kind: MsgPhase2b, Txn: m.Txn, Ballot: m.Ballot, Votes: m.Votes})
	default:
		for _, v := range m.Votes {
			a.addToBundle(t, v)
		}
	}
}

// addToBundle holds ballot 0 proposals back until every instance has one, so
// that one write and one phase 2b serve them all (section 4.3).
func (a *acceptor) addToBundle(t *acceptorTxn, v Vote) {
	if voteIndex(t.accepted, v.Instance) >= 0 {
		a.announceBallotZero(t) // a retransmission: the first answer may be lost
		return
	}
	first := len(t.bundle) == 0
	if first {
		t.bundle = make([]Vote, 0, t.txn.instances())
	}
	t.bundle = withVote(t.bundle, v)
	if v.Value == Aborted || len(t.bundle)+len(t.accepted) >= t.txn.instances() {
		a.flush(t)
	} else if first {
		a.flushes.add(a.now+a.cfg.Timing.Retry, t.txn.ID)
	}
}

// flushLate stops waiting for a missing vote.
func (a *acceptor) flushLate(id TxnID) {
	if t := a.txns.get(id); t != nil && !a.horizons.finished(id) {
		a.flush(t)
	}
}

func (a *acceptor) flush(t *acceptorTxn) {
	if len(t.bundle) > 0 {
		a.accept(t, t.bundle)
		t.bundle = nil
		a.announceBallotZero(t)
	}
}

func (a *acceptor) accept(t *acceptorTxn, votes []Vote) {
	if len(t.accepted) > 0 {
		merged := slices.Clone(t.accepted)
		for _, v := range votes {
			merged = withVote(merged, v)
		}
		votes = merged
	}
	t.accepted = votes
	a.write(t.record())
}

func (a *acceptor) announceBallotZero(t *acceptorTxn) {
	to := SetOf(t.txn.Leader)
	if a.cfg.Protocol == Faster {
		to = t.txn.audience()
	}
	a.broadcast(to, Message{Kind: MsgPhase2b, Txn: t.txn, Votes: t.accepted})
}

func (t *acceptorTxn) record() Record {
	return Record{Kind: RecAcceptor, Txn: t.txn, Ballot: t.mbal, Votes: t.accepted}
}
