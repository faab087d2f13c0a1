package protocol

// restore replays the log, opens a new epoch and takes up unfinished work.
func (n *Node) restore(log []Record) {
	var epoch uint32
	var begun table[Txn]
	for i := range log {
		r := &log[i]
		id := r.Txn.ID
		switch r.Kind {
		case RecEpoch:
			epoch = max(epoch, id.Epoch())
			if id.Origin() != n.cfg.Self { // an earlier release let the epoch overflow
				epoch = lastEpoch
			}
		case RecBallot:
			n.leader.highest = max(n.leader.highest, r.Ballot)
		case RecPrepared, RecRefused, RecCommitted, RecAborted:
			n.rm.txns.put(id, &rmTxn{txn: r.Txn, state: r.RMState(), refused: r.Kind == RecRefused, asked: true, work: r.Work})
		case RecAcceptor:
			n.acceptor.txns.put(id, &acceptorTxn{txn: r.Txn, mbal: r.Ballot, accepted: r.Votes})
		case RecManager:
			n.manager.txns.put(id, &managedTxn{outcome: r.Outcome})
		case RecBegun:
			begun.put(id, &r.Txn)
		case RecHorizon:
			n.horizons[id.Origin()] = horizon{below: id, except: r.IDs}
		}
	}
	n.sweep()
	dropFinished(&begun, n.horizons)
	n.origin.startEpoch(epoch)
	n.origin.first = n.origin.next

	// Whatever was in doubt has waited long enough: ask at the first retry.
	overdue := backoff{since: -n.cfg.Timing.Timeout}
	resume := func(txn Txn) *originTxn {
		t := n.origin.track(txn)
		t.launched, t.wait = true, overdue
		return t
	}
	for _, txn := range begun.all() {
		resume(*txn).logged = true
	}
	for id, t := range n.rm.txns.all() {
		if id.Origin() == n.cfg.Self && !t.txn.Joined && n.origin.txns.get(id) == nil {
			resume(t.txn)
		}
		if t.state.Decided() {
			n.origin.learned(id, t.state)
			n.rm.noteDone(id)
			continue
		}
		t.wait = overdue
		n.rm.sendVote(t, t.txn.Acceptors)
		n.rm.retries.add(n.cfg.Timing.Retry, id)
	}
}

// Snapshot implements Machine.
func (n *Node) Snapshot() []Record {
	log := make([]Record, 0, 2+len(n.horizons)+n.rm.txns.size+n.acceptor.txns.size+n.manager.txns.size)
	log = append(log,
		Record{Kind: RecEpoch, Txn: Txn{ID: n.origin.next}},
		Record{Kind: RecBallot, Ballot: n.leader.highest})
	for _, h := range n.horizons {
		if h.below != 0 {
			log = append(log, h.record())
		}
	}
	for _, t := range n.origin.txns.all() {
		if t.logged {
			log = append(log, Record{Kind: RecBegun, Txn: t.txn})
		}
	}
	for _, t := range n.rm.txns.all() {
		if t.state > Working {
			log = append(log, t.record())
		}
	}
	for _, t := range n.acceptor.txns.all() {
		if t.mbal > 0 || len(t.accepted) > 0 {
			log = append(log, t.record())
		}
	}
	for id, t := range n.manager.txns.all() {
		if t.outcome.Decided() {
			log = append(log, Record{Kind: RecManager, Txn: Txn{ID: id}, Outcome: t.outcome})
		}
	}
	return log
}
