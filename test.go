// Package splitvote finds atomic-commit bugs in real processes. It starts a
// cluster, drives concurrent transactions while a nemesis breaks things, checks
// the history, and explains what went wrong in an HTML report.
//
// Describe a Test, and give it to Run, or to Check from `go test`.
package splitvote

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/report"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
)

// The defaults of a Test.
const (
	DefaultTime     = 20 * time.Second
	DefaultCalm     = time.Second
	DefaultDeadline = 10 * time.Second

	// MaxClients bounds Test.Clients.
	MaxClients = 20_000
)

// Test describes one run. Only System must be set.
type Test struct {
	System  System
	Runtime Runtime

	Workload workload.Workload // the default is workload.Commit
	Clients  int               // the default is the workload's
	Rate     float64           // transactions a second until the faults are over; 0 is no limit

	// Checkers judge properties of your own, beside the workload's.
	Checkers []func() checker.Checker

	Schedule *nemesis.Schedule // the default is the preset of that name
	Seed     uint64
	// Plan, if set, is carried out in place of Schedule and Time.
	Plan *nemesis.Plan

	Calm time.Duration // the length of the calm phase
	Time time.Duration // the length of the faults phase
	// Survive is how many coordinators stay dead in the degraded phase. The default is System.F.
	Survive *int
	// Deadline is how long the degraded and the healed phase wait for their condition,
	// from the last time that an RM decided an old transaction. No wait is longer than six of them.
	Deadline time.Duration

	// Out is the directory for the run's files. The default is a new one under splitvote-runs.
	Out string
	// Progress, if set, is told how the run goes.
	Progress io.Writer
	// Command is shown in the report as the way to repeat the run.
	Command string
	// Settings, if set, is kept with the run for whoever wants to describe the same test again.
	Settings json.RawMessage
}

// Result is the outcome of a run.
type Result struct {
	*checker.Result
	Dir    string `json:"dir,omitempty"`
	Report string `json:"report,omitempty"`
	// Runs is set where the result stands for several runs.
	Runs []report.Run `json:"runs,omitempty"`
	// Shard is set on a hunt's result.
	Shard *Shard `json:"shard,omitempty"`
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
	if err != nil {
		return t, err
	}
	t.Clients, t.Calm = cmp.Or(t.Clients, load.Clients), cmp.Or(t.Calm, DefaultCalm)
	t.Time, t.Deadline = cmp.Or(t.Time, DefaultTime), cmp.Or(t.Deadline, DefaultDeadline)
	t.Survive = cmp.Or(t.Survive, &t.System.F)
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
		if _, err := t.System.serverOf(node.Name).locate(); err != nil {
			return t, fmt.Errorf("find the system's program: %w", err)
		}
	}
	if t.Schedule == nil {
		t.Schedule, err = nemesis.Load(nemesis.DefaultPreset)
	}
	return t, err
}

// plan needs the runtime to be resolved.
func (t *Test) plan() (plan *nemesis.Plan, err error) {
	target := t.Runtime.limit(t.System.Target())
	if t.Plan == nil {
		plan, err = t.Schedule.Plan(target, t.Seed, t.Time)
	} else {
		plan, err = t.Plan.For(target)
	}
	if err == nil {
		plan.Filesystem = cmp.Or(plan.Filesystem, nemesis.Posix)
	}
	return plan, err
}
