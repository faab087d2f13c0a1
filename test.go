package splitvote

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/runner"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
)

// The defaults of a Test.
const (
	DefaultTime     = 20 * time.Second
	DefaultCalm     = time.Second
	DefaultDeadline = runner.LeastDeadline

	// MaxClients bounds Test.Clients.
	MaxClients = 20_000
)

// Test describes one run. Only System must be set.
type Test struct {
	// System is what is tested.
	System System
	// Runtime is where its servers run. The default is Auto.
	Runtime Runtime

	// Workload makes up the transactions, and says how they are checked. The default is
	// workload.Commit. workload.Append suits any store that can keep lists.
	Workload workload.Workload
	// Clients is how many transactions are open at once, up to MaxClients. The default is the
	// workload's: 128 for Commit, and 24 for the others.
	Clients int
	// Rate is the most transactions a second until the faults are over. The default, 0, is no limit.
	Rate float64

	// Checkers judge properties of your own, beside the workload's. Each is called for a fresh checker.
	Checkers []func() checker.Checker

	// Schedule says which faults may happen. The default is the preset "default": partitions, kills and pauses.
	Schedule *nemesis.Schedule
	// Seed decides the plan that is drawn from the schedule, and the transactions. It does not decide their
	// timing. The default, 0, is a seed like any other.
	Seed uint64
	// Plan, if set, is carried out in place of Schedule and Time. ReadPlan gives an earlier run's.
	Plan *nemesis.Plan

	// Calm is how long the clients run before the first fault. The default is DefaultCalm.
	Calm time.Duration
	// Time is the length of the faults phase. The default is DefaultTime.
	Time time.Duration
	// Survive is how many coordinators stay dead in the degraded phase, in which the others must
	// finish their work; a schedule may break them in another way. The default is System.F, and 0 leaves the phase out.
	Survive *int
	// Deadline is how long the degraded and the healed phase wait for their condition, from the last
	// time that an RM decided an old transaction. No wait is longer than six of them. It must be longer than
	// a server takes to start. The default is ten times as long as they were seen to take, and at least DefaultDeadline.
	Deadline time.Duration

	// Out is the directory for the run's files. The default is a new one under splitvote-runs.
	Out string
	// Progress, if set, gets a line a second.
	Progress io.Writer
	// Command, if set, is shown in the report as the way to repeat the run.
	Command string
	// Settings, if set, is kept as settings.json for whoever wants to describe the same test again.
	Settings json.RawMessage
}

// Validate says what is wrong with the test, as far as that shows before it runs.
func (t Test) Validate() error {
	_, err := t.withDefaults()
	return err
}

// withDefaults returns the test with nothing left unsaid, or what is wrong with it.
func (t Test) withDefaults() (_ Test, err error) {
	if err := t.System.validate(); err != nil {
		return t, err
	}
	if t.Workload == nil {
		t.Workload = workload.Commit{}
	}
	load, err := t.Workload.Describe()
	if err == nil {
		err = checker.Options{Model: load.Model, Params: load.Params, Checkers: t.Checkers}.Validate()
	}
	if err == nil && load.Model == history.ModelCommit && t.System.plain() {
		err = errors.New("the system has no node that is an RM, and the commit workload needs some: set Node.RM, or choose a workload with data")
	}
	if err != nil {
		return t, err
	}
	t.Clients, t.Calm = cmp.Or(t.Clients, load.Clients), cmp.Or(t.Calm, DefaultCalm)
	t.Time, t.Survive = cmp.Or(t.Time, DefaultTime), cmp.Or(t.Survive, &t.System.F)
	switch coordinators := len(t.System.Target().Coordinators); {
	case t.Clients < 1 || t.Clients > MaxClients:
		return t, fmt.Errorf("a test has 1 to %d clients, not %d", MaxClients, t.Clients)
	case !(t.Rate >= 0):
		return t, errors.New("the rate must not be negative")
	case min(t.Calm, t.Time, t.Deadline) < 0:
		return t, errors.New("the lengths of the phases and the deadline must not be negative")
	case *t.Survive < 0 || *t.Survive > coordinators:
		return t, fmt.Errorf("survive is %d, but must be from 0 to the system's %d coordinators", *t.Survive, coordinators)
	}
	if t.Progress == nil {
		t.Progress = io.Discard
	}
	if len(t.System.Ports) == 0 {
		t.System.Ports = []string{Main}
	}
	for _, node := range t.System.Nodes {
		if _, err := t.System.serverOf(node.Name).spec(t.System.Ports).Source.Locate(); err != nil {
			return t, fmt.Errorf("find the system's program: %w", err)
		}
	}
	if t.Schedule == nil {
		t.Schedule, err = nemesis.Load(nemesis.DefaultPreset)
	}
	return t, err
}
