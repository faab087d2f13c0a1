package protocol

import "time"

// MaxReserve is the most identifiers that one request may reserve.
const MaxReserve = 1 << 12

// origin is the transaction service (section 6.1). It issues identifiers,
// starts transactions, answers the application, and follows each transaction
// until every participant has logged the outcome.
type origin struct {
	*Node
	txns      table[originTxn]
	undecided int
	awaited   []int // by RM: transactions whose outcome it has not yet reported
	retries   timers
	first     TxnID // of this life
	next      TxnID
	marks     timers // the value of next at each sweep, due when older ids expire
}

type originTxn struct {
	txn         Txn
	joins       []join // the RMs that were admitted
	work        []Part // dropped with the outcome, lost in a restart
	results     []Part
	token       uint64
	waiting     bool // the application awaits the outcome
	registering bool
	logged      bool // has a RecBegun
	launched    bool // other nodes have been told
	outcome     State
	done        NodeSet
	finished    bool
	finishedAt  time.Duration
	wait        backoff
}

// startEpoch opens the epoch after the given one. After the last, it leaves no identifier to issue.
func (o *origin) startEpoch(previous uint32) {
	o.next = o.lastID()
	if previous < lastEpoch {
		o.next = MakeTxnID(o.cfg.Self, previous+1, 1)
	}
	o.write(Record{Kind: RecEpoch, Txn: Txn{ID: o.next}})
}

// lastID is never issued: it marks an origin that has run out.
func (o *origin) lastID() TxnID { return MakeTxnID(o.cfg.Self, lastEpoch, 1<<counterBits-1) }

func (o *origin) reserve(r *Request) Refusal {
	if r.Count < 1 || r.Count > MaxReserve {
		return RefusedInvalid
	}
	if (o.next + TxnID(r.Count)).Epoch() != o.next.Epoch() {
		o.startEpoch(o.next.Epoch())
	}
	if o.next == o.lastID() {
		return RefusedExhausted
	}
	o.reply(Reply{Token: r.Token, ID: o.next})
	o.next += TxnID(r.Count)
	return NotRefused
}

// open admits a new transaction and places it. Refusing those that could only
// time out keeps the backlog for a dead node small.
func (o *origin) open(r *Request, rms NodeSet) (*originTxn, Refusal) {
	f := r.F
	if f == ClusterF {
		f = o.cfg.Coordinators.Len() / 2
	}
	alive := o.detector.alive()
	leader, known := o.detector.elect()
	switch {
	case o.txns.get(r.ID) != nil:
		return nil, RefusedInUse
	case r.ID < o.first || r.ID >= o.next || o.horizons.finished(r.ID):
		return nil, RefusedExpired
	case f < 0 || f > o.cfg.Coordinators.Len()/2 || !o.cfg.RMs.Covers(rms):
		return nil, RefusedInvalid
	case o.undecided >= o.cfg.MaxOpen || o.backlogged(rms):
		return nil, RefusedOverload
	case !known:
		return nil, RefusedNoQuorum
	case !alive.Covers(rms):
		return nil, RefusedRMDown
	}
	txn := Txn{ID: r.ID, RMs: rms, Leader: leader, Spontaneous: r.Spontaneous, WantResults: r.WantResults}
	// Acceptors that are participants come first: their messages stay on the node.
	txn.Preferred = grow(SetOf(leader), f+1, o.cfg.Coordinators&alive&rms, o.cfg.Coordinators&alive, o.cfg.Coordinators)
	txn.Acceptors = grow(txn.Preferred, 2*f+1, o.cfg.Coordinators&alive, o.cfg.Coordinators)
	return o.track(txn), NotRefused
}

// backlogged reports whether too many transactions wait for one of the RMs. The
// count is by RM, so that one that never reports does not shut out the others.
func (o *origin) backlogged(rms NodeSet) bool {
	for rm := range rms.All() {
		if o.awaited[rm] >= o.cfg.MaxOpen {
			return true
		}
	}
	return false
}

// grow adds nodes from the pools, in order, until set has the size.
func grow(set NodeSet, size int, pools ...NodeSet) NodeSet {
	for _, pool := range pools {
		for id := range pool.All() {
			if set.Len() < size {
				set = set.With(id)
			}
		}
	}
	return set
}

func (o *origin) track(txn Txn) *originTxn {
	t := &originTxn{txn: txn, wait: backoff{since: o.now}}
	o.txns.put(txn.ID, t)
	o.undecided++
	for rm := range txn.RMs.All() {
		o.awaited[rm]++
	}
	o.retries.add(o.now+o.cfg.Timing.Retry, txn.ID)
	return t
}

func (o *origin) commit(r *Request) Refusal {
	var rms NodeSet
	for _, p := range r.Parts {
		rms = rms.With(p.RM)
	}
	if rms == 0 || rms.Len() != len(r.Parts) {
		return RefusedInvalid
	}
	t, refusal := o.open(r, rms)
	if refusal != NotRefused {
		return refusal
	}
	t.token, t.waiting, t.work = r.Token, true, r.Parts
	if rms.Has(o.cfg.Self) {
		// This RM is the first to prepare. Its vote's record doubles as the
		// origin's, and the vote launches the rest.
		o.rm.prepare(&Message{Txn: t.txn, Parts: r.Parts})
	} else {
		o.logBegun(t)
		t.launched = true
		o.sendWork(t)
	}
	return NotRefused
}

func (o *origin) logBegun(t *originTxn) {
	t.logged = true
	o.write(Record{Kind: RecBegun, Txn: t.txn})
}

// launch is told of this node's own vote, and says whether BeginCommit goes with it.
func (o *origin) launch(id TxnID, vote State) (begin bool, work []Part) {
	t := o.txns.get(id)
	if t == nil || t.launched || t.txn.Joined || vote != Prepared {
		return false, nil
	}
	t.launched = true
	if t.txn.Spontaneous {
		o.sendWork(t)
		return false, nil
	}
	return true, t.work
}

func (o *origin) sendWork(t *originTxn) {
	if !t.txn.Spontaneous {
		o.send(t.txn.Leader, Message{Kind: MsgBeginCommit, Txn: t.txn, Parts: t.work})
		return
	}
	for i, p := range t.work {
		if p.RM != o.cfg.Self {
			o.send(p.RM, Message{Kind: MsgWork, Txn: t.txn, Parts: t.work[i : i+1]})
		}
	}
}

func (o *origin) result(m *Message) {
	t := o.txns.get(m.Txn.ID)
	if t == nil || !t.waiting || len(m.Parts) != 1 || len(m.Votes) != 1 {
		return
	}
	if m.Votes[0].Value == Aborted {
		// The short cut again: this is the RM's own ballot 0 vote.
		o.learned(m.Txn.ID, Aborted)
		o.answer(t, m.Parts)
	} else if _, repeated := partOf(t.results, m.From); !repeated {
		t.results = append(t.results, m.Parts[0])
		o.answerIfComplete(t)
	}
}

func (o *origin) learned(id TxnID, outcome State) {
	t := o.txns.get(id)
	if t == nil || t.outcome.Decided() || t.registering {
		return
	}
	t.outcome, t.work = outcome, nil
	o.undecided--
	o.answerIfComplete(t)
	o.finishIfDone(t)
}

// answerIfComplete waits, for no longer than Timeout, for the results of a
// commit or the reason for an abort.
func (o *origin) answerIfComplete(t *originTxn) {
	patient := t.txn.WantResults && t.wait.age(o.now) < o.cfg.Timing.Timeout
	switch {
	case t.outcome == Committed && (!patient || len(t.results) == t.txn.RMs.Len()):
		o.answer(t, t.results)
	case t.outcome == Aborted && !patient:
		o.answer(t, nil)
	}
}

func (o *origin) answer(t *originTxn, results []Part) {
	if t.waiting {
		o.reply(Reply{Token: t.token, ID: t.txn.ID, Outcome: t.outcome, Results: results})
	}
	t.waiting, t.results = false, nil
}

func (o *origin) done(m *Message) {
	for _, id := range m.IDs {
		if t := o.txns.get(id); t != nil && !t.done.Has(m.From) {
			if t.txn.RMs.Has(m.From) {
				o.awaited[m.From]--
			}
			t.done = t.done.With(m.From)
			o.finishIfDone(t)
		}
	}
}

func (o *origin) finishIfDone(t *originTxn) {
	if !t.finished && t.outcome.Decided() && t.done.Covers(t.txn.RMs) {
		t.finished, t.finishedAt = true, o.now
	}
}

func (o *origin) retry(id TxnID) {
	t := o.txns.get(id)
	if t == nil || t.finished && !t.waiting {
		return
	}
	timing := &o.cfg.Timing
	age := t.wait.age(o.now)
	o.answerIfComplete(t)
	switch {
	case t.registering:
		if age >= timing.Idle {
			o.proposeSet(t, Aborted)
		}
	case age < timing.Timeout:
		if t.outcome.Decided() || !t.launched {
			break
		}
		if t.txn.Joined {
			o.sendSet(t, t.txn.Acceptors)
		} else {
			o.sendWork(t)
		}
	case !t.wait.due(o.now, timing):
	case t.outcome.Decided():
		o.broadcast(t.txn.RMs&^t.done, outcomeMessage(t.txn, t.outcome))
	case t.launched:
		o.seekOutcome(t.txn)
	}
	o.retries.add(o.now+timing.Retry, id)
}
