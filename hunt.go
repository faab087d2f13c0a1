package splitvote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/nemesis"
)

// DefaultBudget is the length of a hunt.
const DefaultBudget = 10 * time.Minute

// Hunt describes many short, varied runs.
type Hunt struct {
	// Vary returns the test for a seed. It draws the system's shape, its time-outs
	// and the workload from random, so that the hunt can ask for a shape
	// again. What it leaves unset, the schedule above all, the hunt fills in.
	Vary func(random *rand.Rand, seed uint64) (Test, error)

	Runtime Runtime
	// Budget is the time after which no more runs begin.
	Budget time.Duration
	// The runs have the seeds from Seed up. Of every Shards of them, this hunt takes number Shard, from 0.
	Seed          uint64
	Shard, Shards int
	StopOnFirst   bool

	// Out is where the index page and the failing runs go. The default is a new directory under splitvote-runs.
	Out      string
	Progress io.Writer
	// Command, if set, returns the command that repeats the run in a directory, for its report.
	Command func(dir string) string
}

// A hunt's runs are measured in the system's time-outs.
const (
	huntCalm, huntFaults = 1, 20
	assumedTimeout       = 200 * time.Millisecond
	// A hunt that is told no file system takes posix for the last part in so many of its budget. What
	// posix alone can lose is seldom lost in practice, and would hide the rest.
	posixPart = 5
	// keptPerKind bounds the directories kept for one kind of failure.
	keptPerKind = 5
)

// Run hunts. Its result is invalid if any run's is, and lists the first anomaly of each kind.
// If an error ends the hunt, it also returns what the runs before had shown.
func (h Hunt) Run(ctx context.Context) (_ *Result, err error) {
	h.Budget, h.Shards = cmp.Or(h.Budget, DefaultBudget), cmp.Or(h.Shards, 1)
	if h.Vary == nil || h.Budget < 0 || h.Shard < 0 || h.Shard >= h.Shards {
		return nil, errors.New("a hunt needs Vary, a positive budget, and a shard below the number of shards")
	}
	first, err := h.test(recipe{}, h.Seed)
	if err != nil {
		return nil, err
	}
	var whyLocal string
	if h.Runtime, whyLocal, err = h.Runtime.resolveFor(ctx, &first.System); err != nil {
		return nil, err
	}
	var (
		steer    steering
		hosts    = stage{reused: true, enough: invalid}
		deadline = time.Now().Add(h.Budget)
		runs     *series
	)
	defer func() { err = errors.Join(err, hosts.close()) }()
	for seed := h.Seed + uint64(h.Shard); runs == nil || time.Now().Before(deadline); seed += uint64(h.Shards) {
		r := steer.next(rand.New(rand.NewPCG(seed, 0x4a17)))
		test, err := h.test(r, seed)
		if test.System.Filesystem == "" && time.Until(deadline) > h.Budget/posixPart {
			test.System.Filesystem = nemesis.Ext4
		}
		if runs == nil {
			if err == nil {
				runs, err = newSeries(h.Out, fmt.Sprint("hunt-", h.Seed), h.Progress)
			}
			if err != nil {
				return nil, err
			}
			runs.command, runs.shard = h.Command, &Shard{shardVersion, h.Shard + 1, h.Shards, h.Seed}
			fmt.Fprintf(runs.progress, "hunting for %s, runtime %s%s, from seed %d\n", h.Budget, h.Runtime, whyLocal, h.Seed)
		}
		var result *Result
		if err == nil {
			result, err = runs.run(ctx, &hosts, test, fmt.Sprint("seed-", seed))
		}
		if err != nil {
			return runs.abandon(ctx, err)
		}
		if steer.learn(r, result.Reached); h.StopOnFirst && result.Verdict == checker.Invalid {
			break
		}
	}
	return runs.finish()
}

func (h *Hunt) test(r recipe, seed uint64) (Test, error) {
	test, err := h.Vary(rand.New(rand.NewPCG(r.shape, 0)), seed)
	if err != nil {
		return test, err
	}
	timeout := cmp.Or(test.System.Timeout, test.System.Patience/4, assumedTimeout)
	test.Runtime, test.Seed = h.Runtime, seed
	test.Calm, test.Time = cmp.Or(test.Calm, huntCalm*timeout), cmp.Or(test.Time, huntFaults*timeout)
	if test.Schedule == nil {
		test.Schedule = nemesis.Improvise(rand.New(rand.NewPCG(r.faults, 0)), h.Runtime.limit(test.System.Target()), timeout)
	}
	_, err = test.withDefaults()
	return test, err
}

// ReadPlan returns the plan that a stored run followed.
func ReadPlan(dir string) (*nemesis.Plan, error) {
	f, err := os.Open(filepath.Join(dir, PlanFile))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	plan, err := nemesis.ReadPlan(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Name(), err)
	}
	return plan, nil
}

// Repeat runs one test several times, as a hunt would. Real processes are not
// deterministic: Result.Runs tells how often it fails. The runs go under test.Out.
func Repeat(ctx context.Context, test Test, times int) (_ *Result, err error) {
	if _, err := test.withDefaults(); err != nil || times < 1 {
		return nil, cmp.Or(err, errors.New("a test is repeated at least once"))
	}
	runs, err := newSeries(test.Out, "replay", test.Progress)
	if err != nil {
		return nil, err
	}
	hosts := stage{reused: true, enough: invalid}
	defer func() { err = errors.Join(err, hosts.close()) }()
	for i := range times {
		if _, err := runs.run(ctx, &hosts, test, fmt.Sprint("run-", i+1)); err != nil {
			return runs.abandon(ctx, err)
		}
	}
	return runs.finish()
}
