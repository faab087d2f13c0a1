package protocol

import "time"

// detector suspects silent nodes and elects the leader: the first coordinator
// that is heard from and itself hears a majority. It may be wrong, and nodes may
// disagree; that costs only time (section 4.1).
type detector struct {
	*Node
	heard   []time.Duration
	quorate NodeSet
}

// newDetector trusts everyone for one election time-out, so that a cluster that
// starts together has a leader at once.
func newDetector(n *Node) detector {
	return detector{Node: n, heard: make([]time.Duration, n.cfg.Nodes), quorate: n.cfg.Coordinators}
}

func (d *detector) hear(m *Message) {
	d.heard[m.From] = d.now
	if m.Kind == MsgHeartbeat {
		d.quorate = d.quorate.Without(m.From)
		if m.Quorate {
			d.quorate = d.quorate.With(m.From)
		}
	}
}

func (d *detector) alive() NodeSet {
	alive := SetOf(d.cfg.Self)
	for id, at := range d.heard {
		if d.now-at < d.cfg.Timing.Election {
			alive = alive.With(NodeID(id))
		}
	}
	return alive
}

func (d *detector) hearsMajority(alive NodeSet) bool {
	return (alive & d.cfg.Coordinators).Len() >= d.cfg.Coordinators.majority()
}

func (d *detector) elect() (NodeID, bool) {
	alive := d.alive()
	candidates := (alive & d.quorate).Without(d.cfg.Self)
	if d.hearsMajority(alive) {
		candidates = candidates.With(d.cfg.Self)
	}
	for id := range (candidates & d.cfg.Coordinators).All() {
		return id, true
	}
	return 0, false
}

func (d *detector) beat() {
	d.broadcast(d.peers(), Message{Kind: MsgHeartbeat, Quorate: d.hearsMajority(d.alive())})
}
