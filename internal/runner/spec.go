// Package runner carries out one run: it starts a cluster, takes it through the phases, records the history and checks it.
package runner

import (
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/hosts"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/nemesis/cluster"
	"github.com/splitvote/splitvote/workload"
)

// AssumedTimeout stands in for the time-out of a system that states none.
const AssumedTimeout = 200 * time.Millisecond

// LeastDeadline is splitvote.DefaultDeadline.
const LeastDeadline = 10 * time.Second

// Spec is a test with every choice made. splitvote.Test documents the fields that it shares.
type Spec struct {
	System     System
	Runtime    hosts.Runtime
	WhyRuntime string
	Plan       *nemesis.Plan

	Workload workload.Workload
	Clients  int
	Rate     float64
	Checkers []func() checker.Checker
	Seed     uint64

	Calm time.Duration
	// Deadline, if it is 0, is scaled to the system's pace.
	Deadline time.Duration
	Survive  int

	// Observe has the sites counted, which takes the disk under test where the runtime has one.
	Observe bool
	// Eager has the history checked while the faults are still going on.
	Eager bool

	Out, Command string
	Progress     io.Writer
	Settings     json.RawMessage
}

// System is what a run needs of a splitvote.System.
type System struct {
	Name string
	nemesis.Target
	// Plain says that the nodes have no roles in a commit protocol. Target.RMs then lists them all.
	Plain   bool
	Ports   []string
	Servers map[string]Server // by node

	// Connect returns the client. failed ends the run as a failure of the harness.
	Connect func(addr func(node, port string) string, failed func(error)) (workload.Client, error)
	// Inject begins the system's own fault of that name.
	Inject func(ctx context.Context, name string, host *cluster.Host, client workload.Client) (heal func(context.Context) error, err error)

	Timeout, Patience time.Duration
	Framing           *rule.Framing
	TraceSpec         string
}

// Server is one node's.
type Server struct {
	Source      hosts.Source
	User, Ready string
	// Command returns the arguments, or those of the image, and the variables.
	Command func(cluster.Wiring) (args, env []string)
	Setup   func(cluster.Wiring) []agent.Command
}
