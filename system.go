package splitvote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/workload"
)

// System describes a system under test: its nodes, how their servers start, and a client.
// It needs Nodes, a server, and either Connect or ClientCommand.
type System struct {
	// Name is shown in reports.
	Name string
	// Nodes lists the servers. Each gets a host of its own.
	Nodes []Node
	// F is how many dead coordinators it claims to survive, and the default of Test.Survive. The default is 0.
	F int

	// Server is what runs on each node that has none of its own.
	Server Server
	// Program is short for Server.Program.
	Program string
	// Args is short for Server.Args.
	Args func(Host) []string
	// Ports names the TCP ports that the servers listen on. The default is one, Main.
	Ports []string

	// Connect returns the client, once for each run. addr tells where a node's port is. It
	// should not wait for the servers: Client.Ready does.
	Connect func(addr func(node, port string) string) (workload.Client, error)
	// ClientCommand, in place of Connect, starts a client that speaks JSON lines. See workload.Process.
	ClientCommand []string
	// Patience is how long a client waits for an answer before it takes the outcome for unknown.
	// It must be at least Timeout. The default is four Timeouts, or a second.
	Patience time.Duration

	// Faults are the system's own. A schedule asks for one as {fault: custom, name: …}.
	Faults []Fault
	// Spared lists the kinds of fault that it does not claim to survive, or variants of
	// them such as nemesis.PowerLoss.With("torn"). A hunt leaves them out.
	Spared []nemesis.Kind
	// Endures lists the damage to one node's disk that it claims to survive: nemesis.TruncateFile,
	// RollbackFile or WipeDisk, or any of them or BitFlip With("keep"). A hunt does only such damage.
	Endures []nemesis.Kind
	// Filesystem is for a schedule that names none. Without it a run takes
	// nemesis.Posix, and a hunt takes nemesis.Ext4 first and Posix last.
	Filesystem nemesis.Filesystem

	// Timeout is the soonest that one of its time-outs can abort a transaction.
	// Without it, Non-Triviality is not checked. A hunt measures its faults in it, or else in the pace that it observes.
	Timeout time.Duration
	// Framing, if set, describes the messages between nodes, so that faults can drop, repeat or delay single ones.
	Framing *Framing
	// ClockHook says that the servers read their time through package nemesis/agent/clock, so that faults can move it.
	ClockHook bool
	// Spec, if set, names the specification that the servers' traces follow: paxos, faster or 2pc.
	Spec string
}

// Main is the port of a system that names none.
const Main = "main"

// Framing describes a length-prefixed wire format.
type Framing = rule.Framing

// Node is one server, and its roles in a commit protocol. A store or a queue has no
// such roles: give its nodes only names, and each of them serves clients.
type Node struct {
	// Name is up to 31 lower-case letters, digits and hyphens, and starts with a letter.
	Name string
	// Coordinator says that it helps to decide transactions. The degraded phase kills such nodes.
	Coordinator bool
	// RM says that it is a resource manager: it holds data, and votes on each transaction that touches that.
	RM bool
	// Server, if set, runs here in place of the system's.
	Server *Server
}

// LeaderFinder is a client that can tell who leads. Without it, faults aimed at
// the leader hit the first coordinator that is up.
type LeaderFinder interface {
	// Leader returns whom the node takes for the leader, or "".
	Leader(ctx context.Context, node string) (string, error)
}

// plain reports whether no node has a role.
func (s *System) plain() bool {
	return !slices.ContainsFunc(s.Nodes, func(n Node) bool { return n.RM || n.Coordinator })
}

func (s *System) patience() time.Duration { return cmp.Or(s.Patience, 4*s.Timeout, time.Second) }

func (s *System) validate() error {
	target := s.Target()
	reserved := []string{nemesis.Leader, nemesis.Coordinators, nemesis.RMs, nemesis.All, rule.Clients, "nemesis"}
	reserved = append(reserved, checker.ReservedNames(s.Spec)...)
	for i, name := range target.Nodes {
		if !rundir.Name.MatchString(name) || slices.Contains(reserved, name) {
			return fmt.Errorf("a node cannot be named %q: use lower-case letters, digits and hyphens, and not a role's name", name)
		}
		if slices.Contains(target.Nodes[:i], name) {
			return fmt.Errorf("two nodes are named %q", name)
		}
		if err := s.serverOf(name).validate(s.Ports); err != nil {
			return fmt.Errorf("the server of %s: %w", name, err)
		}
	}
	for _, kind := range slices.Concat(s.Spared, s.Endures) {
		// A kind that is only spared does no harm if there is none such.
		if err := kind.Validate(); err != nil && (strings.Contains(string(kind), "/") || slices.Contains(s.Endures, kind)) {
			return fmt.Errorf("the system's Spared or Endures: %w", err)
		}
	}
	if err := s.Filesystem.Validate(); err != nil {
		return err
	}
	switch f := s.Framing; {
	case len(s.Nodes) == 0:
		return errors.New("the system has no nodes")
	case len(target.RMs) == 0:
		return errors.New("the system has no node that is an RM")
	case (s.Connect == nil) == (len(s.ClientCommand) == 0):
		return errors.New("the system needs either Connect or ClientCommand")
	case s.Timeout < 0 || s.Patience < 0 || s.Patience > 0 && s.Patience < s.Timeout:
		return errors.New("the system's Timeout must not be negative, nor its Patience shorter than that")
	case slices.ContainsFunc(s.Faults, func(f Fault) bool { return !rundir.Name.MatchString(f.Name) || f.Inject == nil }):
		return errors.New("a fault needs Inject, and a name of lower-case letters, digits and hyphens")
	case f != nil && (f.LengthSize < 1 || f.LengthSize > 4 || min(f.LengthAt, f.TypeAt, f.Uncounted) < 0):
		return errors.New("the system's framing needs a length of 1 to 4 bytes, and no negative offset")
	}
	return nil
}

// Target describes the system to the planner of schedules.
func (s *System) Target() nemesis.Target {
	t := nemesis.Target{Lacks: map[nemesis.Need]string{}, Spared: s.Spared, Endures: s.Endures, Filesystem: s.Filesystem}
	for _, f := range s.Faults {
		t.CustomFaults = append(t.CustomFaults, f.Name)
	}
	for _, n := range s.Nodes {
		t.Nodes = append(t.Nodes, n.Name)
		if n.Coordinator {
			t.Coordinators = append(t.Coordinators, n.Name)
		}
		if n.RM || s.plain() {
			t.RMs = append(t.RMs, n.Name)
		}
	}
	if s.Framing != nil {
		t.MessageTypes = slices.Sorted(maps.Keys(s.Framing.Types))
	} else {
		t.Lacks[nemesis.NeedFraming] = "the system does not describe its framing"
	}
	if !s.ClockHook {
		t.Lacks[nemesis.NeedClock] = "the system does not take the clock hook"
	}
	if len(s.Nodes) == 1 {
		t.Lacks[nemesis.NeedPartition|nemesis.NeedRelay] = "one node has no links"
	}
	return t
}
