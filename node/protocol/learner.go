package protocol

// learner counts phase 2b messages until the outcome follows from them: the
// Decide action of appendix A.3. The leader does this and tells the RMs; in
// Faster Paxos Commit each RM does it for ballot 0. None of it is logged,
// because a new ballot finds the same outcome.
type learner struct {
	*Node
	tallies table[tally]
}

type tally struct {
	outcome State
	counts  []count
}

// count is the acceptors known to have accepted a vote.
type count struct {
	vote      Vote
	acceptors NodeSet
}

func (l *learner) entry(id TxnID) *tally {
	t := l.tallies.get(id)
	if t == nil {
		t = &tally{}
		l.tallies.put(id, t)
	}
	return t
}

func (l *learner) outcome(id TxnID) State {
	if t := l.tallies.get(id); t != nil {
		return t.outcome
	}
	return None
}

func (l *learner) phase2b(m *Message) {
	t := l.entry(m.Txn.ID)
	if t.outcome.Decided() {
		return
	}
	if t.counts == nil {
		t.counts = make([]count, 0, m.Txn.instances())
	}
	for _, v := range m.Votes {
		t.add(v, m.From)
	}
	switch outcome := t.decide(m.Txn); {
	case outcome == None:
	case l.cfg.Protocol == Faster && m.Ballot == 0:
		*t = tally{outcome: outcome}
		l.learn(m.Txn, outcome)
	default:
		l.announce(m.Txn, outcome)
	}
}

// announce is phase 3: one Commit or Abort for all instances.
func (l *learner) announce(txn Txn, outcome State) {
	*l.entry(txn.ID) = tally{outcome: outcome}
	l.leader.rounds.remove(txn.ID)
	l.broadcast(txn.audience(), outcomeMessage(txn, outcome))
}

func (t *tally) add(v Vote, acceptor NodeID) {
	for i := range t.counts {
		if c := &t.counts[i]; c.vote == v {
			c.acceptors = c.acceptors.With(acceptor)
			return
		}
	}
	t.counts = append(t.counts, count{v, SetOf(acceptor)})
}

// decide commits iff every instance chose Prepared, and aborts once one chose
// Aborted. In a joined transaction the registrar's chosen set says which
// instances those are (section 6.2).
func (t *tally) decide(txn Txn) State {
	needed, known := txn.RMs, !txn.Joined
	var prepared NodeSet
	for _, c := range t.counts {
		switch {
		case c.acceptors.Len() < txn.Acceptors.majority():
		case c.vote.Value == Aborted:
			return Aborted
		case c.vote.Instance == Registrar:
			needed, known = c.vote.Joined, true
		default:
			prepared = prepared.With(c.vote.Instance)
		}
	}
	if known && prepared.Covers(needed) {
		return Committed
	}
	return None
}
