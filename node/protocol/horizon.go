package protocol

import (
	"slices"
)

// horizon is the set of one origin's transactions that are finished: every
// participant has logged the outcome, or none ever prepared and none can. The
// set only grows. docs/forgetting.md argues why dropping them is safe.
type horizon struct {
	below  TxnID
	except []TxnID // ascending
}

// horizons has one horizon for each origin.
type horizons []horizon

func (hs horizons) finished(id TxnID) bool {
	if int(id.Origin()) >= len(hs) {
		return false
	}
	h := &hs[id.Origin()]
	if id >= h.below {
		return false
	}
	_, excepted := slices.BinarySearch(h.except, id)
	return !excepted
}

// exceeds orders two horizons of one origin, of which one contains the other.
func (h horizon) exceeds(other horizon) bool {
	return h.below > other.below || h.below == other.below && len(h.except) < len(other.except)
}

func (h horizon) record() Record {
	return Record{Kind: RecHorizon, Txn: Txn{ID: h.below}, IDs: h.except}
}

func (n *Node) adoptHorizon(h horizon) {
	if known := &n.horizons[h.below.Origin()]; h.exceeds(*known) {
		*known = h
		n.write(h.record())
	}
}

// advanceHorizon moves this origin's horizon over all that was issued, or
// finished, more than Retain ago, and tells everyone.
func (o *origin) advanceHorizon() {
	h := horizon{below: o.horizons[o.cfg.Self].below}
	o.marks.add(o.now+o.cfg.Timing.Retain, o.next)
	o.marks.fire(o.now, func(mark TxnID) { h.below = max(h.below, mark) })
	if h.below == 0 {
		return
	}
	for id, t := range o.txns.all() {
		if id >= h.below {
			break
		}
		if !t.finished || t.waiting || o.now-t.finishedAt < o.cfg.Timing.Retain {
			h.except = append(h.except, id)
		}
	}
	o.adoptHorizon(h)
	o.broadcast(o.peers(), Message{Kind: MsgForget, Txn: Txn{ID: h.below}, IDs: h.except})
}

// sweep frees the memory of finished transactions.
func (n *Node) sweep() {
	// An RM that joined a transaction whose registrar then restarted is still
	// working. Its own timer aborts it.
	n.rm.txns.removeFunc(func(id TxnID, t *rmTxn) bool { return t.state.Decided() && n.horizons.finished(id) })
	dropFinished(&n.origin.txns, n.horizons)
	dropFinished(&n.acceptor.txns, n.horizons)
	dropFinished(&n.leader.rounds, n.horizons)
	dropFinished(&n.learner.tallies, n.horizons)
	dropFinished(&n.manager.txns, n.horizons)
}

func dropFinished[T any](txns *table[T], hs horizons) {
	txns.removeFunc(func(id TxnID, _ *T) bool { return hs.finished(id) })
}
