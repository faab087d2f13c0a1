// Package cost runs one fault-free transaction on real nodes, with TCP and
// synced logs, and counts what Figure 4 of the paper counts.
package cost

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
)

// Setup is one cell of Figure 4.
type Setup struct {
	Protocol node.Protocol
	RMs      int
	// F is ignored by Two-Phase Commit, which has one manager whatever F is.
	F int
	// Colocated puts each coordinator on an RM's node, and the leader on the first RM's.
	Colocated   bool
	Spontaneous bool
}

func (s Setup) String() string {
	placement := "roles apart"
	if s.Colocated {
		placement = "co-located"
	}
	if s.Protocol == node.TwoPhase {
		return fmt.Sprintf("%s, N=%d, %s", s.Protocol, s.RMs, placement)
	}
	return fmt.Sprintf("%s, N=%d, F=%d, %s", s.Protocol, s.RMs, s.F, placement)
}

// Cost is what a committed transaction takes.
type Cost struct {
	Messages int `json:"messages"` // between nodes, before the transport batches them
	Delays   int `json:"delays"`   // the longest causal chain of messages, within a node or not
	Writes   int `json:"writes"`   // before group commit merges them
}

// Measured is a Cost, and apart from it a count of each kind of traffic that Figure 4 omits.
type Measured struct {
	Cost
	Omitted map[string]int `json:"omitted"`
}

// Formulas are Figure 4's entries as text.
type Formulas struct{ Messages, Writes string }

// Figure4 returns what the paper says. Measure does not use it.
func (s Setup) Figure4() (Cost, Formulas) {
	n, f := s.RMs, s.F
	switch {
	case s.Protocol == node.TwoPhase && s.Colocated:
		return Cost{3*n - 3, 4, n + 1}, Formulas{"3N-3", "N+1"}
	case s.Protocol == node.TwoPhase:
		return Cost{3*n - 1, 4, n + 1}, Formulas{"3N-1", "N+1"}
	case s.Protocol == node.Faster && s.Colocated:
		return Cost{(n - 1) * (2*f + 3), 4, n + f + 1}, Formulas{"(N-1)(2F+3)", "N+F+1"}
	case s.Protocol == node.Faster:
		return Cost{n*(2*f+3) - 1, 4, n + f + 1}, Formulas{"N(2F+3)-1", "N+F+1"}
	case s.Colocated:
		return Cost{n*(f+3) - 3, 5, n + f + 1}, Formulas{"N(F+3)-3", "N+F+1"}
	default:
		return Cost{(n+1)*(f+3) - 4, 5, n + f + 1}, Formulas{"(N+1)(F+3)-4", "N+F+1"}
	}
}

func (s Setup) cluster() (cluster node.Cluster, size int, err error) {
	cluster = node.Cluster{Protocol: s.Protocol, F: s.F, Apart: !s.Colocated}
	if s.RMs < 1 || s.RMs > protocol.MaxNodes || s.F < 0 || s.F > protocol.MaxNodes {
		return cluster, 0, fmt.Errorf("a setup has N from 1 and F from 0, up to %d nodes in all", protocol.MaxNodes)
	}
	if s.Protocol == node.TwoPhase {
		cluster.F = 0
	}
	coordinators := 2*cluster.F + 1
	if !s.Colocated {
		return cluster, s.RMs + coordinators, nil
	}
	if s.RMs < coordinators {
		return cluster, 0, fmt.Errorf("there is no such placement: co-locating the %d acceptors of F=%d needs as many RMs, not %d", coordinators, s.F, s.RMs)
	}
	return cluster, s.RMs, nil
}

// Measure starts the nodes on loopback, commits one transaction and follows it
// until every node has forgotten it.
func Measure(ctx context.Context, s Setup) (measured Measured, err error) {
	cluster, size, err := s.cluster()
	if err != nil {
		return measured, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "splitvote-cost-")
	if err != nil {
		return measured, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	listeners := make([]net.Listener, size)
	for i := range listeners {
		if listeners[i], err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return measured, err
		}
		defer listeners[i].Close()
		cluster.Members = append(cluster.Members, node.Member{Name: fmt.Sprintf("n%d", i+1), Addr: listeners[i].Addr().String()})
	}
	m := newMeter()
	for i, member := range cluster.Members {
		cfg := node.Config{Cluster: cluster, Name: member.Name, Dir: filepath.Join(dir, member.Name), Resource: willing{}, Listener: listeners[i], Clock: m.now}
		cfg.Seams.NewMachine = m.newMachine
		server, startErr := node.Start(cfg)
		if startErr != nil {
			return measured, startErr
		}
		defer func() { err = errors.Join(err, server.Close()) }()
	}
	return transact(ctx, s, cluster, m)
}

func transact(ctx context.Context, s Setup, cluster node.Cluster, m *meter) (Measured, error) {
	client, err := node.NewClient(cluster)
	if err != nil {
		return Measured{}, err
	}
	defer client.Close()
	var work []node.Part
	for _, rm := range cluster.Members[len(cluster.Members)-s.RMs:] {
		work = append(work, node.Part{RM: rm.Name})
	}
	result, err := client.Commit(ctx, work, node.Options{Spontaneous: s.Spontaneous})
	if err != nil || result.Outcome != node.Committed {
		return Measured{}, errors.Join(fmt.Errorf("the transaction's outcome is %s", result.Outcome), err)
	}
	if err := m.await(ctx, func() bool { return m.inFlight == 0 }); err != nil {
		return Measured{}, err
	}
	// Only now does time pass, so no time-out had a part in the transaction.
	for forgotten := false; !forgotten; {
		m.advance(node.DefaultTimeout / 8)
		if err := m.await(ctx, func() bool { return m.caughtUp(len(cluster.Members)) }); err != nil {
			return Measured{}, err
		}
		states, err := client.Status(ctx, work[len(work)-1].RM, result.ID)
		if err != nil {
			return Measured{}, err
		}
		forgotten = states[0] == protocol.Forgotten
	}
	return m.total(), nil
}

// willing is a resource that votes yes.
type willing struct{}

func (willing) Prepare(node.TxnID, []byte) ([]byte, error) { return nil, nil }
func (willing) Commit(node.TxnID, []byte) error            { return nil }
func (willing) Abort(node.TxnID, []byte) error             { return nil }
func (willing) Recover(node.TxnID, []byte) error           { return nil }
