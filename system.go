package splitvote

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/workload"
)

// System describes a system under test.
type System struct {
	Name  string
	Nodes []Node
	// F is how many coordinators it claims to survive.
	F int

	// Program is the server's executable on this machine. For Docker it is copied
	// into an image with the libraries it needs. The default is the running program.
	Program string
	// Ports names the TCP ports that a server listens on. The default is one, Main.
	Ports []string
	// Args returns the arguments of a node's server.
	Args func(Host) []string
	// Connect returns the client. addr tells where a node's port is. It should not
	// wait for the servers: Client.Ready does.
	Connect func(addr func(node, port string) string) (workload.Client, error)

	// Timeout is the soonest that one of its time-outs can abort a transaction.
	// Without it, Non-Triviality is not checked.
	Timeout time.Duration
	// Framing, if set, lets the nemesis act on single messages.
	Framing *Framing
	// ClockHook says that the servers read their time through package clock.
	ClockHook bool
	// Spec, if set, names the specification that the servers' traces follow: paxos, faster or 2pc.
	Spec string
}

// Main is the port of a system that names none.
const Main = "main"

// Framing describes a length-prefixed wire format.
type Framing = rule.Framing

// Node is one server and its roles.
type Node struct {
	Name        string
	Coordinator bool
	RM          bool
}

// LeaderFinder is a client that can tell who leads. Without it, faults aimed at
// the leader hit the first coordinator that is up.
type LeaderFinder interface {
	// Leader returns whom the node takes for the leader, or "".
	Leader(ctx context.Context, node string) (string, error)
}

// Host is where one server runs.
type Host struct {
	Name    string
	DataDir string // it survives restarts, and is the only place that disk faults reach

	ports  []string
	listen []string
	peers  map[string][]string
}

// Listen returns the address on which the server is to listen.
func (h Host) Listen(port string) string { return addressOf(h.listen, h.ports, port) }

// Peer returns the address at which this server reaches a node's port.
func (h Host) Peer(node, port string) string { return addressOf(h.peers[node], h.ports, port) }

func addressOf(addrs, ports []string, port string) string {
	if i := slices.Index(ports, port); i >= 0 && i < len(addrs) {
		return addrs[i]
	}
	return ""
}

var nodeName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,30}$`)

func (s *System) validate() error {
	target := s.Target()
	reserved := []string{nemesis.Leader, nemesis.Coordinators, nemesis.RMs, nemesis.All, rule.Clients, "nemesis", "registrar"}
	for i, name := range target.Nodes {
		if !nodeName.MatchString(name) || slices.Contains(reserved, name) {
			return fmt.Errorf("a node cannot be named %q: use lower-case letters, digits and hyphens, and not a role's name", name)
		}
		if slices.Contains(target.Nodes[:i], name) {
			return fmt.Errorf("two nodes are named %q", name)
		}
	}
	switch f := s.Framing; {
	case len(target.RMs) == 0:
		return errors.New("the system has no node that is an RM")
	case s.Args == nil || s.Connect == nil:
		return errors.New("the system needs Args and Connect")
	case f != nil && (f.LengthSize < 1 || f.LengthSize > 4 || min(f.LengthAt, f.TypeAt, f.Uncounted) < 0):
		return errors.New("the system's framing needs a length of 1 to 4 bytes, and no negative offset")
	}
	return nil
}

// Target describes the system to the planner of schedules.
func (s *System) Target() nemesis.Target {
	t := nemesis.Target{Lacks: map[nemesis.Need]string{}}
	for _, n := range s.Nodes {
		t.Nodes = append(t.Nodes, n.Name)
		if n.Coordinator {
			t.Coordinators = append(t.Coordinators, n.Name)
		}
		if n.RM {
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
