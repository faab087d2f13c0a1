package splitvote

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/internal/runner"
	"github.com/splitvote/splitvote/internal/shrink"
)

// DefaultShrinkBudget is how long shrinking may take.
const DefaultShrinkBudget = 5 * time.Minute

// Shrink describes the search for a smaller test that fails in the same way.
type Shrink struct {
	// Test must have a Plan. Its Out is for the trials' files, which are removed.
	Test Test
	// Property is what must still break. Result.Harms suggests one.
	Property string
	// Smaller lists systems to try in place of the test's, the smallest first.
	Smaller []System
	// Budget is the time after which no more trials begin. The default is DefaultShrinkBudget.
	Budget time.Duration
}

// Shrunk is the smallest test that was found.
type Shrunk struct {
	Test Test
	// Failed of Tried is how often it failed, in runs made after it was chosen.
	Failed, Tried int
}

// ErrNotReproduced is the error of a Shrink whose test does not fail again.
var ErrNotReproduced = shrink.ErrNotReproduced

// Run cuts faults, time, clients and nodes for as long as the property still breaks.
func (s Shrink) Run(ctx context.Context) (_ *Shrunk, err error) {
	if s.Test.Plan == nil || s.Test.Out == "" || s.Budget < 0 {
		return nil, errors.New("shrinking needs a test with a Plan and an Out, and a positive budget")
	}
	if s.Test, err = s.Test.withDefaults(); err != nil {
		return nil, err
	}
	runs := runner.Runner{Reuse: true, Scratch: true, Enough: func(r *checker.Result) bool { return s.anomalies(r) > 0 }}
	defer func() { err = errors.Join(err, runs.Close()) }()
	search := shrink.Shrink{
		Trial:    func(ctx context.Context, c shrink.Case) (int, error) { return s.trial(ctx, &runs, c) },
		Property: s.Property, Budget: cmp.Or(s.Budget, DefaultShrinkBudget), Progress: s.Test.Progress,
	}
	for _, system := range append([]System{s.Test.System}, s.Smaller...) {
		search.Systems = append(search.Systems, system.Target())
	}
	found, err := search.Run(ctx, shrink.Case{Plan: s.Test.Plan, Clients: s.Test.Clients, Survive: *s.Test.Survive})
	if found == nil {
		return nil, err
	}
	return &Shrunk{Test: s.testOf(found.Case), Failed: found.Failed, Tried: found.Tried}, err
}

func (s *Shrink) testOf(c shrink.Case) Test {
	test := s.Test
	test.Plan, test.Clients, test.Survive = c.Plan, c.Clients, &c.Survive
	if c.System > 0 {
		test.System = s.Smaller[c.System-1]
	}
	return test
}

func (s *Shrink) trial(ctx context.Context, runs *runner.Runner, c shrink.Case) (anomalies int, err error) {
	dir, err := rundir.MakeAfter(filepath.Join(s.Test.Out, "trial"))
	if err != nil {
		return 0, err
	}
	result, err := trialOf(runs, s.testOf(c), nil)(ctx, dir)
	if err = errors.Join(err, os.RemoveAll(dir)); err != nil {
		return 0, err
	}
	return s.anomalies(result.Result), nil
}

func (s *Shrink) anomalies(r *checker.Result) int {
	for _, p := range r.Properties {
		if p.Name == s.Property {
			return p.Anomalies
		}
	}
	return 0
}

// Save writes the schedule into dir, and the plan for a replay.
func (s *Shrunk) Save(dir string) error {
	plan := *s.Test.Plan
	plan.Nodes = s.Test.System.Target().Nodes
	return rundir.SavePlan(dir, &plan)
}
