package splitvote

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/splitvote/splitvote/internal/hosts"
	"github.com/splitvote/splitvote/internal/runner"
	"github.com/splitvote/splitvote/internal/search"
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

	// Runtime is that of every run. The default is Auto.
	Runtime Runtime
	// Budget is the time after which no more runs begin. The default is DefaultBudget.
	Budget time.Duration
	// The runs have the seeds from Seed up. Of every Shards of them, this hunt takes number Shard, from 0.
	Seed          uint64
	Shard, Shards int
	// StopOnFirst ends the hunt with its first invalid run.
	StopOnFirst bool

	// Out is where the index page and the failing runs go. The default is a new directory under splitvote-runs.
	Out string
	// Progress, if set, gets a line for each run.
	Progress io.Writer
	// Command, if set, returns the command that repeats the run in a directory, for its report.
	Command func(dir string) string
}

// A hunt's calm and faults phases last so many of the system's time-outs.
const huntCalm, huntFaults = 1, 20

// Run hunts. Its result is invalid if any run's is, and lists the first anomaly of each kind.
// If an error ends the hunt, it also returns what the runs before had shown.
func (h Hunt) Run(ctx context.Context) (*Result, error) {
	h.Budget, h.Shards = cmp.Or(h.Budget, DefaultBudget), cmp.Or(h.Shards, 1)
	if h.Vary == nil || h.Budget < 0 || h.Shard < 0 || h.Shard >= h.Shards {
		return nil, errors.New("a hunt needs Vary, a positive budget, and a shard below the number of shards")
	}
	sample, err := h.Vary(rand.New(rand.NewPCG(0, 0)), h.Seed)
	if err == nil {
		_, err = sample.withDefaults()
	}
	if err != nil {
		return nil, err
	}
	runtime, why, err := sample.System.chooseRuntime(ctx, h.Runtime)
	if err != nil {
		return nil, err
	}
	runs := runner.Runner{Reuse: true, Enough: invalid}
	result, err := search.Hunt{
		Prepare: func(choice search.Choice) (search.Trial, error) {
			test, err := h.test(choice, runtime)
			return trialOf(&runs, test, h.Command), err
		},
		Runtime: runtime.Name() + why, Budget: h.Budget, Seed: h.Seed, Shard: h.Shard, Shards: h.Shards, StopOnFirst: h.StopOnFirst, Out: h.Out, Progress: h.Progress,
	}.Run(ctx)
	return resultOf(result), errors.Join(err, runs.Close())
}

// test asks Vary for a test, and fills in what that left unset.
func (h *Hunt) test(choice search.Choice, runtime hosts.Runtime) (Test, error) {
	test, err := h.Vary(rand.New(rand.NewPCG(choice.Shape, 0)), choice.Seed)
	if err != nil {
		return test, err
	}
	timeout := cmp.Or(test.System.Timeout, test.System.Patience/4, runner.AssumedTimeout)
	test.Runtime, test.Seed = Runtime(runtime.Name()), choice.Seed
	test.Calm, test.Time = cmp.Or(test.Calm, huntCalm*timeout), cmp.Or(test.Time, huntFaults*timeout)
	test.System.Filesystem = cmp.Or(test.System.Filesystem, choice.Filesystem)
	if _, err := test.withDefaults(); err != nil {
		return test, err
	}
	if test.Schedule == nil {
		test.Schedule = nemesis.Improvise(rand.New(rand.NewPCG(choice.Faults, 0)), test.System.targetOn(runtime), timeout)
	}
	return test, nil
}

// MaxShards bounds the shards of a hunt.
const MaxShards = search.MaxShards

// Shard says which part of which hunt a result is.
type Shard struct {
	Version int    `json:"version"` // of this format
	Index   int    `json:"index"`   // from 1
	Count   int    `json:"count"`
	Seed    uint64 `json:"seed"` // the hunt's
}

// Merge joins the directories of a hunt's shards into one result, and an index
// page in out that links to their reports. Unless one is invalid, a shard that
// is missing, unreadable or unfinished makes the result inconclusive.
func Merge(out string, dirs []string, progress io.Writer) (*Result, error) {
	result, err := search.Merge(out, dirs, progress)
	return resultOf(result), err
}
