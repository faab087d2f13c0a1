package splitvote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/nemesis"
)

// DefaultShrinkBudget is how long shrinking may take.
const DefaultShrinkBudget = 5 * time.Minute

// Shrink describes the search for a smaller test that fails in the same way.
type Shrink struct {
	// Test must have a Plan. Its Out is for the trials' files, which are removed.
	Test Test
	// Property is what must still break.
	Property string
	// Smaller lists systems to try in place of the test's, the smallest first.
	Smaller []System
	Budget  time.Duration
}

// Shrunk is the smallest test that was found.
type Shrunk struct {
	Test Test
	// Failed of Tried is how often it failed, in runs made after it was chosen.
	Failed, Tried int
}

// Save writes the schedule into dir, and the plan for a replay.
func (s *Shrunk) Save(dir string) error {
	plan := *s.Test.Plan
	plan.Nodes = s.Test.System.Target().Nodes
	if err := claim(dir, []string{PlanFile, ScheduleFile}, io.Discard); err != nil {
		return err
	}
	return errors.Join(writeJSON(filepath.Join(dir, PlanFile), &plan), os.WriteFile(filepath.Join(dir, ScheduleFile), []byte(plan.YAML()), 0o644))
}

// Harms lists the properties to shrink for. It prefers the wrong outcome that came most often. A wrong step comes
// back more readily, but its shrunk schedule may no longer show what it costs.
func (r *Result) Harms() (names []string) {
	const steps, umbrella = "conformance", "tcommit"
	const fluke = 3 // fewer wrong outcomes than this seldom come back
	most := 0
	for _, p := range r.Properties {
		if p.Name != steps && p.Name != umbrella && p.Anomalies > most {
			names, most = []string{p.Name}, p.Anomalies
		}
	}
	if slices.Contains(r.Broken(), steps) {
		if names = append(names, steps); most < fluke {
			slices.Reverse(names)
		}
	}
	if len(names) == 0 {
		return r.Broken()
	}
	return names
}

// ErrNotReproduced is the error of a Shrink whose test does not fail again.
var ErrNotReproduced = errors.New("the failure did not come back")

type shrinker struct {
	Shrink
	hosts    stage
	deadline time.Time
	progress io.Writer
	// needed is the weight of failures that makes a candidate the new best, and
	// misses how many passes it is forgiven: a rare failure gets more chances.
	needed, misses int
	err            error
}

const (
	firstTries = 5
	// A run with often anomalies or more weighs heavy.
	often, heavy = 4, 2
	// aftermath is kept after the last fault: many failures need load once it is healed.
	aftermath = 500 * time.Millisecond
	// reserve is the share of the budget that is left for firming up.
	reserve = 3
)

// Run cuts faults, time, clients and nodes for as long as the property still breaks.
func (s Shrink) Run(ctx context.Context) (_ *Shrunk, err error) {
	if s.Test.Plan == nil || s.Test.Out == "" || s.Budget < 0 {
		return nil, errors.New("shrinking needs a test with a Plan and an Out, and a positive budget")
	}
	if s.Test, err = s.Test.withDefaults(); err != nil {
		return nil, err
	}
	s.Budget = cmp.Or(s.Budget, DefaultShrinkBudget)
	k := &shrinker{Shrink: s, deadline: time.Now().Add(s.Budget - s.Budget/reserve), progress: s.Test.Progress, needed: 2 * heavy}
	k.hosts = stage{reused: true, discarded: true, enough: k.broke}
	defer func() { err = errors.Join(err, k.hosts.close()) }()
	for ; k.weigh(ctx, k.Test) == 0; k.misses++ {
		if k.err != nil || k.misses+1 == firstTries {
			return nil, cmp.Or(k.err, fmt.Errorf("%w: %s held in %d runs", ErrNotReproduced, s.Property, firstTries))
		}
	}
	k.cutFaults(ctx)
	k.cutTime(ctx)
	roomy := k.Test
	roomy.Survive = s.Test.Survive
	k.cutNodes(ctx)
	k.cutLoad(ctx)

	k.deadline = k.deadline.Add(s.Budget / reserve)
	shrunk := k.firmUp(ctx, roomy)
	if ctx.Err() != nil {
		return shrunk, nil // the best so far is still worth having
	}
	return shrunk, k.err
}

func (k *shrinker) going(ctx context.Context) bool {
	return k.err == nil && ctx.Err() == nil && time.Now().Before(k.deadline)
}

// weigh runs a test, and returns 0 if the property held. A run that broke it often
// will probably do so again, and so weighs more than one that only just did.
func (k *shrinker) weigh(ctx context.Context, test Test) int {
	test.Progress = nil
	if test.Out, k.err = makeDirAfter(filepath.Join(test.Out, "trial")); k.err != nil {
		return 0
	}
	var result *Result
	result, k.err = k.hosts.run(ctx, test)
	k.err = errors.Join(k.err, os.RemoveAll(test.Out), ctx.Err())
	switch {
	case k.err != nil || !k.broke(result.Result):
		return 0
	case slices.ContainsFunc(result.Properties, func(p finding.Property) bool { return p.Name == k.Property && p.Anomalies >= often }):
		return heavy
	default:
		return 1
	}
}

func (k *shrinker) broke(r *checker.Result) bool { return slices.Contains(r.Broken(), k.Property) }

func changed(test Test, change func(t *Test)) Test {
	test.Plan = new(*test.Plan)
	test.Plan.Faults, test.Plan.LeftOut = slices.Clone(test.Plan.Faults), nil
	change(&test)
	return test
}

// try makes the change if the test then fails reliably enough.
func (k *shrinker) try(ctx context.Context, what string, change func(t *Test)) bool {
	candidate := changed(k.Test, change)
	if _, err := candidate.Plan.For(candidate.System.Target()); err != nil {
		return false
	}
	weight := 0
	for passes := 0; weight < k.needed && passes <= k.misses && k.going(ctx); {
		more := k.weigh(ctx, candidate)
		if weight += more; more == 0 {
			passes++
		}
	}
	if weight < k.needed {
		return false
	}
	k.Test = candidate
	fmt.Fprintf(k.progress, "still fails with %s: %d faults in %s, %d clients, %d nodes\n",
		what, len(candidate.Plan.Faults), candidate.Plan.Time, candidate.Clients, len(candidate.System.Nodes))
	return true
}

// cutFaults first drops whole kinds of fault, which keeps a rare failure's many
// chances, and then ever smaller runs of the rest.
func (k *shrinker) cutFaults(ctx context.Context) {
	drop := func(what string, doomed func(i int, f *nemesis.Planned) bool) bool {
		return k.try(ctx, what, func(t *Test) {
			i := -1
			t.Plan.Faults = slices.DeleteFunc(t.Plan.Faults, func(f nemesis.Planned) bool { i++; return doomed(i, &f) })
			t.Plan.Time = nemesis.Exactly(min(t.Plan.Time.Min, t.Plan.End()+aftermath))
		})
	}
	if len(k.Test.Plan.Faults) > 0 {
		drop("no faults", func(int, *nemesis.Planned) bool { return true })
	}
	// With neither, a failure may owe all to the stalls of a busy machine, and not come back on another.
	if *k.Test.Survive > 0 && len(k.Test.Plan.Faults) > 0 {
		k.try(ctx, "no degraded phase", func(t *Test) { t.Survive = new(0) })
	}
	for _, kind := range append(nemesis.Kinds(), nemesis.Custom) {
		has := func(f nemesis.Planned) bool { return f.Kind == kind }
		if others := slices.DeleteFunc(slices.Clone(k.Test.Plan.Faults), has); len(others) > 0 && len(others) < len(k.Test.Plan.Faults) {
			drop("no "+string(kind), func(_ int, f *nemesis.Planned) bool { return has(*f) })
		}
	}
	for size := (len(k.Test.Plan.Faults) + 1) / 2; size > 0 && k.going(ctx); size /= 2 {
		for end := len(k.Test.Plan.Faults); end > 0 && len(k.Test.Plan.Faults) > size; end -= size {
			drop("fewer faults", func(i int, _ *nemesis.Planned) bool { return end-size <= i && i < end })
		}
	}
}

func (k *shrinker) cutTime(ctx context.Context) {
	if faults := k.Test.Plan.Faults; len(faults) > 0 && faults[0].At.Min > 100*time.Millisecond {
		k.try(ctx, "an earlier start", func(t *Test) {
			for i, f := range faults {
				t.Plan.Faults[i].At = nemesis.Exactly(f.At.Min - faults[0].At.Min)
			}
			t.Plan.Time = nemesis.Exactly(t.Plan.Time.Min - faults[0].At.Min)
		})
	}
	// Shorter than this saves little, and makes the failure rarer.
	for k.Test.Plan.Time.Min > 4*time.Second && k.try(ctx, "half the time", func(t *Test) {
		half := t.Plan.Time.Min / 2
		t.Plan.Time, t.Plan.Faults = nemesis.Exactly(half), slices.DeleteFunc(t.Plan.Faults, func(f nemesis.Planned) bool { return f.At.Min >= half })
		for i, f := range t.Plan.Faults {
			t.Plan.Faults[i].For = nemesis.Exactly(min(f.For.Min, half-f.At.Min))
		}
	}) {
		continue
	}
}

// cutNodes and cutLoad take chances away from a race, so they ask for more proof.
func (k *shrinker) cutNodes(ctx context.Context) {
	k.needed, k.misses = 3*heavy, 0
	for _, system := range k.Smaller {
		if k.try(ctx, "fewer nodes", func(t *Test) {
			t.System = system
			kept := append(system.Target().Nodes, nemesis.Leader)
			for i, f := range t.Plan.Faults {
				t.Plan.Faults[i].Nodes = slices.DeleteFunc(slices.Clone(f.Nodes), func(node string) bool { return !slices.Contains(kept, node) })
			}
		}) {
			return
		}
	}
}

func (k *shrinker) cutLoad(ctx context.Context) {
	if fewer := max(k.Test.Clients/2, len(k.Test.System.Nodes)); fewer < k.Test.Clients {
		k.try(ctx, "fewer clients", func(t *Test) { t.Clients = fewer })
	}
}
