package protocol

// rm is the resource manager of section 2.
type rm struct {
	*Node
	txns    table[rmTxn]
	retries timers
	done    [][]TxnID // by origin: decisions not yet reported
}

type rmTxn struct {
	txn     Txn
	state   State // None while a join awaits the registrar
	asked   bool  // the resource has been asked to prepare
	refused bool  // aborted before preparing, so its ballot 0 vote is Aborted
	work    []byte
	result  []byte
	token   uint64 // of the pending join
	wait    backoff
}

func (r *rm) start(txn Txn, state State, work []byte) *rmTxn {
	t := &rmTxn{txn: txn, state: state, work: work, wait: backoff{since: r.now}}
	r.txns.put(txn.ID, t)
	r.retries.add(r.now+r.cfg.Timing.Retry, txn.ID)
	return t
}

// prepare handles Prepare, or the work that stands in for it.
func (r *rm) prepare(m *Message) {
	t := r.txns.get(m.Txn.ID)
	if t == nil {
		work, found := partOf(m.Parts, r.cfg.Self)
		t = r.start(m.Txn, Working, work)
		if !found {
			r.refuse(t, []byte("the work was lost in a restart"))
			return
		}
	}
	// A join that awaits its answer takes no Prepare, which may be for work that a restart lost.
	if t.state == Working || t.refused {
		t.txn = m.Txn // now with the joined set
	}
	switch {
	case t.state == Working:
		r.ask(t)
	case t.state == Prepared || t.refused:
		r.sendVote(t, t.txn.Preferred)
	}
}

func (r *rm) ask(t *rmTxn) {
	if !t.asked {
		t.asked, t.wait = true, backoff{since: r.now}
		r.out.Prepares = append(r.out.Prepares, Task{ID: t.txn.ID, Work: t.work})
	}
}

func (r *rm) vote(v Verdict) {
	t := r.txns.get(v.ID)
	if t == nil || t.state != Working || !t.asked {
		return // aborted while the resource was thinking
	}
	if !v.Yes {
		r.refuse(t, v.Result)
		return
	}
	t.state, t.work, t.result = Prepared, v.Work, v.Result
	if t.result == nil {
		t.result = []byte{} // nil means lost in a restart
	}
	r.write(t.record())
	r.sendVote(t, t.txn.Preferred)
}

// refuse is the spontaneous abort, open only to a working RM.
func (r *rm) refuse(t *rmTxn, reason []byte) {
	t.refused = true
	r.conclude(t, Aborted)
	t.result = reason
	r.sendVote(t, t.txn.Preferred)
	r.origin.learned(t.txn.ID, Aborted)
}

func (r *rm) sendVote(t *rmTxn, acceptors NodeSet) {
	if t.txn.Acceptors == 0 {
		return // joined but never told to prepare: Prepare will fetch the vote
	}
	vote := Vote{Instance: r.cfg.Self, Value: t.state}
	if t.txn.WantResults && (t.result != nil || t.state == Aborted) {
		r.send(t.txn.ID.Origin(), Message{Kind: MsgResult, Txn: t.txn, Votes: []Vote{vote}, Parts: []Part{{r.cfg.Self, t.result}}})
	}
	begin, work := r.origin.launch(t.txn.ID, t.state)
	r.propose(t.txn, vote, acceptors, begin, work)
}

func (r *rm) decide(txn Txn, outcome State) {
	t := r.txns.get(txn.ID)
	switch {
	case t != nil && t.state.Decided():
		r.noteDone(txn.ID) // Stability. The origin asks again when the first report is lost.
	case outcome == Committed && (t == nil || t.state != Prepared):
		// Only lost storage leads here. Claiming a commit without the work would hide that.
	case t == nil:
		t = &rmTxn{txn: txn}
		r.txns.put(txn.ID, t)
		r.conclude(t, Aborted)
	default:
		if t.state == None {
			r.finishJoin(t, RefusedClosed)
		}
		r.conclude(t, outcome)
	}
}

func (r *rm) conclude(t *rmTxn, outcome State) {
	if t.state != None {
		r.out.Decisions = append(r.out.Decisions, Task{ID: t.txn.ID, Work: t.work, Outcome: outcome})
	}
	t.state, t.work, t.result = outcome, nil, nil
	r.write(t.record())
	r.noteDone(t.txn.ID)
}

func (r *rm) retry(id TxnID) {
	t := r.txns.get(id)
	if t == nil || t.state.Decided() {
		return
	}
	timing := &r.cfg.Timing
	age := t.wait.age(r.now)
	switch {
	case t.state == None && age >= timing.Timeout:
		r.finishJoin(t, RefusedNoRegistrar)
		r.txns.remove(id)
		return
	case t.state == None:
		r.sendJoin(t)
	case t.state == Working:
		if t.asked && age >= timing.Timeout || age >= timing.Idle {
			r.refuse(t, []byte("timed out before preparing"))
			return
		}
	// A prepared RM may never decide alone. It tries the other acceptors
	// (section 4.3), then keeps asking the leader.
	case age < timing.Timeout:
		r.sendVote(t, t.txn.Acceptors)
	case t.wait.due(r.now, timing):
		r.seekOutcome(t.txn)
	}
	r.retries.add(r.now+timing.Retry, id)
}

func (r *rm) noteDone(id TxnID) { r.done[id.Origin()] = append(r.done[id.Origin()], id) }

func (r *rm) reportDone() {
	for origin, ids := range r.done {
		if len(ids) > 0 {
			r.send(NodeID(origin), Message{Kind: MsgDone, IDs: ids})
			r.done[origin] = nil
		}
	}
}

func (t *rmTxn) record() Record {
	switch {
	case t.state == Prepared:
		return Record{Kind: RecPrepared, Txn: t.txn, Work: t.work}
	case t.refused:
		return Record{Kind: RecRefused, Txn: t.txn}
	case t.state == Committed:
		return Record{Kind: RecCommitted, Txn: t.txn}
	default:
		return Record{Kind: RecAborted, Txn: t.txn}
	}
}
