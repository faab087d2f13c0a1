package main

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/internal/shell"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/node/protocol"
)

// shapeFlags shape the cluster.
type shapeFlags struct {
	Protocol string `enum:"paxos,faster,2pc" default:"paxos" help:"The commit protocol: ${enum}."`
	F        *int   `name:"f" placeholder:"F" help:"How many coordinators may fail (default 1; 0 for 2pc)."`
	Apart    bool   `help:"Keep the coordinators from being RMs."`
}

// planFlags are all that a plan depends on.
type planFlags struct {
	systemFlags
	shapeFlags
	Nodes      int           `default:"5" help:"The number of nodes."`
	Schedule   string        `default:"default" placeholder:"PRESET|FILE" help:"What the nemesis may do; see plan --presets."`
	Seed       *uint64       `placeholder:"N" help:"Decides the plan and the transactions (default: random)."`
	Time       time.Duration `default:"20s" help:"The length of the faults phase."`
	Filesystem string        `enum:",ext4,posix" default:"" placeholder:"NAME" help:"What a power loss may take: ext4 or posix (default: the schedule's, or posix)."`
}

// schedule also draws a seed, if none is given.
func (f *planFlags) schedule() (*nemesis.Schedule, error) {
	if f.Time <= 0 {
		return nil, fmt.Errorf("--time must be positive, such as 20s, not %s", f.Time)
	}
	f.Seed = cmp.Or(f.Seed, new(rand.Uint64N(1_000_000)))
	schedule, err := nemesis.Load(f.Schedule)
	if err == nil {
		schedule.Filesystem = cmp.Or(nemesis.Filesystem(f.Filesystem), schedule.Filesystem)
	}
	return schedule, err
}

func (f *planFlags) resolve() (opts paxoscommit.Options, schedule *nemesis.Schedule, err error) {
	if f.Nodes < 1 {
		return opts, nil, fmt.Errorf("--nodes must be at least 1, not %d", f.Nodes)
	}
	opts = paxoscommit.Options{Nodes: f.Nodes, F: f.F, Apart: f.Apart}
	if opts.Protocol, err = protocol.ParseProtocol(f.Protocol); err != nil {
		return opts, nil, err
	}
	schedule, err = f.schedule()
	return opts, schedule, err
}

type runCommand struct {
	planFlags
	Runtime string `enum:"${runtimes}" default:"auto" help:"Where the nodes run: ${enum}."`
	Survive *int   `placeholder:"K" help:"How many coordinators stay dead in the degraded phase (default F)."`
	loadFlags
	Timeout     time.Duration `default:"300ms" help:"How long an RM is in doubt before it asks for a new ballot."`
	Deadline    time.Duration `default:"10s" help:"How long the degraded and the healed phase wait once the RMs decide nothing more."`
	Conformance bool          `default:"true" negatable:"" help:"Check each step of the nodes against the paper's specification."`
	Bug         string        `placeholder:"NAME" help:"Plant this bug in the nodes."`
	Out         string        `placeholder:"DIR" help:"Where the run's files go (default: a new directory under splitvote-runs)."`
	output
}

func (c *runCommand) test() (test splitvote.Test, err error) {
	if c.Timeout <= 0 || c.Deadline <= 0 {
		return test, errors.New("--timeout and --deadline must be positive")
	}
	if err := c.readSystem(); err != nil {
		return test, err
	} else if c.file != nil {
		return c.systemTest()
	}
	opts, schedule, err := c.resolve()
	if err != nil {
		return test, err
	}
	opts.Timeout, opts.Bug, opts.Untraced = c.Timeout, c.Bug, !c.Conformance
	test = splitvote.Test{
		Runtime: splitvote.Runtime(c.Runtime), Rate: c.Rate,
		Schedule: schedule, Seed: *c.Seed, Time: c.Time, Survive: c.Survive, Deadline: c.Deadline, Out: c.Out, Command: c.commandLine(), Settings: c.settings(),
	}
	if test.Workload, test.Clients, err = c.load(); err != nil {
		return test, err
	}
	test.System, err = paxoscommit.System(opts)
	return test, err
}

func (c *runCommand) Run(s *session) error {
	test, err := c.test()
	if err != nil {
		return err
	}
	test.Progress = s.stderr
	result, err := splitvote.Run(s.ctx, test)
	if err != nil {
		return err
	}
	return s.conclude(c.output, result)
}

// commandLine returns the command that repeats this run: the seed, and the flags that are not at their defaults.
func (c *runCommand) commandLine() string {
	return strings.Join(append([]string{"splitvote", "run"}, quoted(c.flags("out", "json"))...), " ")
}

// flags returns those that differ from their defaults, or that override a system file.
func (c *runCommand) flags(omit ...string) []string {
	if c.file == nil {
		return changedFlags(c, nil, omit...)
	}
	return changedFlags(c, c.given, omit...)
}

var shellSafe = regexp.MustCompile(`^[A-Za-z0-9_./:,=+@-]+$`)

func quoted(words []string) []string {
	words = slices.Clone(words)
	for i, word := range words {
		if !shellSafe.MatchString(word) {
			words[i] = shell.Quote(word)
		}
	}
	return words
}
