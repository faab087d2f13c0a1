package protocol

import (
	"errors"
	"fmt"
	"time"
)

// Protocol selects the commit algorithm.
type Protocol uint8

// The three algorithms of Figure 4.
const (
	Paxos    Protocol = iota // Paxos Commit (section 4.2)
	Faster                   // Faster Paxos Commit: phase 2b goes straight to the RMs
	TwoPhase                 // Two-Phase Commit (section 3)
)

func (p Protocol) String() string { return nameOf(uint8(p), "paxos", "faster", "2pc") }

// ParseProtocol is the inverse of String.
func ParseProtocol(name string) (Protocol, error) {
	for p := Paxos; p <= TwoPhase; p++ {
		if p.String() == name {
			return p, nil
		}
	}
	return 0, fmt.Errorf("unknown protocol %q: use paxos, faster or 2pc", name)
}

// Timing holds the time-outs. Safety depends on none of them.
type Timing struct {
	Heartbeat time.Duration // between heartbeats
	Election  time.Duration // silence after which a node is taken for dead
	Retry     time.Duration // before a message is sent again, or a bundle is flushed
	Timeout   time.Duration // in doubt before the leader is asked to run a ballot
	Idle      time.Duration // a joined transaction may stay open
	Retain    time.Duration // a finished transaction is remembered, and an unused id stays good
}

// TimingFor derives all the time-outs from Timeout.
func TimingFor(timeout time.Duration) Timing {
	return Timing{
		Heartbeat: timeout / 8, Election: timeout * 2 / 3, Retry: timeout / 3,
		Timeout: timeout, Idle: 3 * timeout, Retain: 3 * timeout,
	}
}

// Config describes a cluster and this node's place in it.
type Config struct {
	Self         NodeID
	Nodes        int
	Coordinators NodeSet // the 2F+1 acceptors, each a possible leader; or the one 2PC manager
	RMs          NodeSet
	Protocol     Protocol
	Timing       Timing
	MaxOpen      int // bounds this origin's undecided transactions, and those that wait for any one RM
}

// Validate reports the first thing wrong with c.
func (c *Config) Validate() error {
	t := c.Timing
	switch {
	case c.Nodes < 1 || c.Nodes > MaxNodes:
		return fmt.Errorf("a cluster has 1 to %d nodes, not %d", MaxNodes, c.Nodes)
	case !FirstNodes(c.Nodes).Covers(c.Coordinators | c.RMs.With(c.Self)):
		return errors.New("a role is given to a node outside the cluster")
	case c.Coordinators.Len()%2 == 0:
		return fmt.Errorf("a cluster has 2F+1 coordinators, not %d", c.Coordinators.Len())
	case c.Protocol > TwoPhase:
		return fmt.Errorf("unknown protocol number %d", c.Protocol)
	case c.Protocol == TwoPhase && c.Coordinators.Len() != 1:
		return errors.New("2pc has one transaction manager, so F must be 0")
	case c.RMs == 0:
		return errors.New("the cluster has no resource manager")
	case min(t.Heartbeat, t.Election, t.Retry, t.Timeout, t.Idle, t.Retain) <= 0:
		return errors.New("every time-out must be positive")
	case c.MaxOpen < 1:
		return errors.New("the limit on open transactions must be positive")
	}
	return nil
}

// Admit checks that a message from the network is one that a member of this
// cluster could have sent here. Step takes only such messages.
func (c *Config) Admit(m *Message) error {
	if m.Kind < 1 || m.Kind > LastKind || int(m.From) >= c.Nodes || m.From == c.Self || m.To != c.Self {
		return fmt.Errorf("message of kind %d from node %d to node %d does not belong here", m.Kind, m.From, m.To)
	}
	if m.Kind == MsgForget && m.Txn.ID.Origin() != m.From {
		return errors.New("a horizon came from another node than its origin")
	}
	t := m.Txn
	if m.Kind.AboutTxn() && (int(t.ID.Origin()) >= c.Nodes || !c.RMs.Covers(t.RMs) ||
		!c.Coordinators.Covers(t.Acceptors) || !t.Acceptors.Covers(t.Preferred) || t.Acceptors != 0 && !t.Preferred.Has(t.Leader)) {
		return fmt.Errorf("%s for %s names nodes outside their roles", m.Kind, t.ID)
	}
	for _, v := range m.Votes {
		if v.Value != Prepared && v.Value != Aborted || v.Instance != Registrar && !c.RMs.Has(v.Instance) || !c.RMs.Covers(v.Joined) {
			return fmt.Errorf("%s for %s holds a malformed vote", m.Kind, t.ID)
		}
	}
	return nil
}
