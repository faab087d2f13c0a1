// Package node is a transaction commit service: Paxos Commit, Faster Paxos
// Commit or Two-Phase Commit, over TCP and a synced log.
//
// A program gives Start its own Resource on each node, and commits through a
// Client. The package knows nothing of the test harness.
package node

import (
	"fmt"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/node/protocol"
)

// Types shared with the state machines.
type (
	// TxnID names a transaction. No id is issued twice.
	TxnID = protocol.TxnID
	// State is an RM's state in a transaction.
	State = protocol.State
	// Protocol selects the commit algorithm.
	Protocol = protocol.Protocol
)

// The commit algorithms.
const (
	Paxos    = protocol.Paxos
	Faster   = protocol.Faster
	TwoPhase = protocol.TwoPhase
)

// Member is one node of a cluster.
type Member struct {
	Name string
	Addr string // host:port, as seen from whoever holds this value
}

// Cluster describes a cluster. Its servers and clients must agree on all of it
// but the addresses.
type Cluster struct {
	// Members lists the nodes. The first 2F+1 are the coordinators: each is an
	// acceptor and may lead.
	Members []Member
	// F is how many coordinators may fail. Two-Phase Commit needs 0.
	F        int
	Protocol Protocol
	// Apart keeps the coordinators from being RMs. Otherwise every member is one.
	Apart bool
}

// Validate reports the first thing wrong with c.
func (c Cluster) Validate() error {
	n := len(c.Members)
	switch {
	case n < 1 || n > protocol.MaxNodes:
		return fmt.Errorf("a cluster has 1 to %d nodes, not %d", protocol.MaxNodes, n)
	case c.F < 0:
		return fmt.Errorf("a cluster's F must not be negative, and is %d", c.F)
	case c.Protocol == TwoPhase && c.F != 0:
		return fmt.Errorf("2pc has one transaction manager, so F must be 0, not %d", c.F)
	case c.F > (n-1)/2:
		return fmt.Errorf("a cluster with F=%d needs 2F+1 coordinators, and %d nodes allow at most F=%d", c.F, n, (n-1)/2)
	case c.Apart && n == 2*c.F+1:
		return fmt.Errorf("with the roles apart, all %d nodes are coordinators and none is left to be an RM", n)
	}
	for i, m := range c.Members {
		if m.Name == "" {
			return fmt.Errorf("member %d has no name", i+1)
		}
		if first, _ := c.id(m.Name); int(first) != i {
			return fmt.Errorf("two members are named %q", m.Name)
		}
	}
	return nil
}

func (c Cluster) id(name string) (protocol.NodeID, error) {
	i := slices.IndexFunc(c.Members, func(m Member) bool { return m.Name == name })
	if i < 0 {
		return 0, fmt.Errorf("%q is not a member of the cluster %s", name, c)
	}
	return protocol.NodeID(i), nil
}

func (c Cluster) coordinators() protocol.NodeSet { return protocol.FirstNodes(2*c.F + 1) }

func (c Cluster) rms() protocol.NodeSet {
	if c.Apart {
		return protocol.FirstNodes(len(c.Members)) &^ c.coordinators()
	}
	return protocol.FirstNodes(len(c.Members))
}

// String describes what the members must agree on. Logs hold this text, so it
// is part of their format.
func (c Cluster) String() string {
	names := make([]string, len(c.Members))
	for i, m := range c.Members {
		names[i] = m.Name
	}
	return fmt.Sprintf("[%s] protocol=%s f=%d apart=%t", strings.Join(names, " "), c.Protocol, c.F, c.Apart)
}
