package protocol

// manager is the transaction manager of Two-Phase Commit (section 3.1). Its
// one write is the decision. Without one it may still abort, so a restart that
// loses the votes is harmless.
type manager struct {
	*Node
	txns table[managedTxn]
}

type managedTxn struct {
	prepared NodeSet
	outcome  State
}

// undecided returns the entry for m's transaction, or answers the sender with
// the decision and returns nil.
func (tm *manager) undecided(m *Message) *managedTxn {
	t := tm.txns.get(m.Txn.ID)
	if t == nil {
		t = &managedTxn{}
		tm.txns.put(m.Txn.ID, t)
	}
	if t.outcome.Decided() {
		tm.send(m.From, outcomeMessage(m.Txn, t.outcome))
		return nil
	}
	return t
}

func (tm *manager) vote(m *Message) {
	t := tm.undecided(m)
	if t == nil {
		return
	}
	for _, v := range m.Votes {
		if v.Value == Aborted {
			tm.conclude(m.Txn, t, Aborted)
			return
		}
		if v.Instance != Registrar {
			t.prepared = t.prepared.With(v.Instance)
		}
	}
	if t.prepared.Covers(m.Txn.RMs) {
		tm.conclude(m.Txn, t, Committed)
	} else if m.Begin {
		tm.leader.beginCommit(m)
	}
}

// inquire is the manager's time-out: someone has waited too long for a vote.
func (tm *manager) inquire(m *Message) {
	if t := tm.undecided(m); t != nil {
		tm.conclude(m.Txn, t, Aborted)
	}
}

func (tm *manager) conclude(txn Txn, t *managedTxn, outcome State) {
	t.outcome = outcome
	tm.write(Record{Kind: RecManager, Txn: Txn{ID: txn.ID}, Outcome: outcome})
	tm.broadcast(txn.audience(), outcomeMessage(txn, outcome))
}
