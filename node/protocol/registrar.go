package protocol

import "slices"

// Registration (section 6.2). A transaction's origin is its registrar. Joins
// are not logged: a restarted node refuses every identifier of an earlier
// epoch, so it can never close one and propose a second set at ballot 0.

func (o *origin) create(r *Request) Refusal {
	t, refusal := o.open(r, 0)
	if refusal != NotRefused {
		return refusal
	}
	t.txn.Joined, t.txn.Spontaneous, t.registering = true, false, true
	o.reply(Reply{Token: r.Token, ID: r.ID})
	return NotRefused
}

// join is an RM's admission. Its work is not logged before it prepares, so the
// admission is good for one incarnation: the first identifier of that life.
type join struct {
	rm          NodeID
	incarnation TxnID
}

// incarnationOf returns the one that a Join or its answer names, or 0 from a release that sent none.
func incarnationOf(m *Message) TxnID {
	if len(m.IDs) == 0 {
		return 0
	}
	return m.IDs[0]
}

// admit answers an RM's Join. The answer to a repeat is the same.
func (o *origin) admit(m *Message) {
	answer, asked := Message{Kind: MsgRefused, Txn: m.Txn, IDs: m.IDs}, join{m.From, incarnationOf(m)}
	if t := o.txns.get(m.Txn.ID); t != nil && t.txn.Joined {
		if t.registering && !(t.txn.RMs | t.done).Has(m.From) && !o.backlogged(SetOf(m.From)) {
			t.txn.RMs, t.joins = t.txn.RMs.With(m.From), append(t.joins, asked)
			o.awaited[m.From]++
		}
		if slices.Contains(t.joins, asked) {
			answer.Kind = MsgJoined
		}
	}
	o.send(m.From, answer)
}

// close ends registration by proposing the joined set (Prepared) or ⊥ (Aborted).
func (o *origin) close(r *Request, value State) Refusal {
	t := o.txns.get(r.ID)
	switch {
	case t == nil:
		return RefusedExpired
	case t.outcome == Aborted && !t.waiting:
		o.reply(Reply{Token: r.Token, ID: r.ID, Outcome: Aborted})
	case !t.registering:
		return RefusedClosed
	default:
		t.token, t.waiting = r.Token, true
		o.proposeSet(t, value)
	}
	return NotRefused
}

func (o *origin) proposeSet(t *originTxn, value State) {
	t.registering, t.wait = false, backoff{since: o.now}
	if t.txn.RMs == 0 {
		value = Aborted // nobody joined, so there is nothing to commit
	}
	if value == Aborted {
		t.txn.WantResults = false
		o.propose(t.txn, Vote{Instance: Registrar, Value: Aborted}, t.txn.Preferred, false, nil)
		o.learned(t.txn.ID, Aborted)
		return
	}
	o.logBegun(t)
	t.launched = true
	o.sendSet(t, t.txn.Preferred)
}

func (o *origin) sendSet(t *originTxn, acceptors NodeSet) {
	o.propose(t.txn, Vote{Instance: Registrar, Value: Prepared, Joined: t.txn.RMs}, acceptors, true, nil)
}

func (r *rm) join(req *Request) Refusal {
	work, found := partOf(req.Parts, r.cfg.Self)
	switch {
	case !found || !r.cfg.RMs.Has(r.cfg.Self) || int(req.ID.Origin()) >= r.cfg.Nodes:
		return RefusedInvalid
	case r.horizons.finished(req.ID):
		return RefusedExpired
	case r.txns.get(req.ID) != nil:
		return RefusedInUse
	case r.origin.first == r.origin.lastID():
		return RefusedExhausted // its incarnations can no longer be told apart
	}
	t := r.start(Txn{ID: req.ID, Joined: true}, None, work)
	t.token = req.Token
	r.sendJoin(t)
	return NotRefused
}

func (r *rm) sendJoin(t *rmTxn) {
	r.send(t.txn.ID.Origin(), Message{Kind: MsgJoin, Txn: t.txn, IDs: []TxnID{r.origin.first}})
}

func (r *rm) joinAnswered(m *Message) {
	t := r.txns.get(m.Txn.ID)
	switch {
	case t == nil || t.state != None:
	case incarnationOf(m) != 0 && incarnationOf(m) != r.origin.first:
	case m.Kind == MsgJoined:
		r.finishJoin(t, NotRefused)
	default:
		r.finishJoin(t, RefusedClosed)
		r.txns.remove(m.Txn.ID)
	}
}

func (r *rm) finishJoin(t *rmTxn, refusal Refusal) {
	if refusal == NotRefused {
		t.state = Working
	}
	r.reply(Reply{Token: t.token, ID: t.txn.ID, Refusal: refusal})
}
