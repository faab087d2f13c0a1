package splitvote

import (
	"cmp"
	"context"
	"errors"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/hosts"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/internal/runner"
	"github.com/splitvote/splitvote/internal/search"
)

// Runtime is where the servers run.
type Runtime string

// The runtimes.
const (
	Auto   Runtime = "auto"   // Docker where an engine answers, else Local; the default
	Docker Runtime = "docker" // a container for each node
	Local  Runtime = "local"  // child processes on loopback
)

// ErrNoDocker marks the error of a test that asks for Docker where there is none.
var ErrNoDocker = hosts.ErrNoDocker

// Run runs the test: it plans the faults, starts the cluster, records a history, checks it and writes the report.
//
// An error is bad input or a failure of the harness, never a verdict. If ctx
// ends once the cluster is up, what was recorded is checked, and is at best
// inconclusive. Nothing that Run started outlives it.
func Run(ctx context.Context, test Test) (*Result, error) {
	spec, err := test.spec(ctx)
	if err != nil {
		return nil, err
	}
	var runs runner.Runner
	result, err := runs.Run(ctx, spec)
	return resultOf(result), errors.Join(err, runs.Close())
}

// Repeat runs one test several times, as a hunt would. Real processes are not
// deterministic: Result.Runs tells how often it fails. The runs go under test.Out.
func Repeat(ctx context.Context, test Test, times int) (*Result, error) {
	if _, err := test.withDefaults(); err != nil || times < 1 {
		return nil, cmp.Or(err, errors.New("a test is repeated at least once"))
	}
	runs := runner.Runner{Reuse: true, Enough: invalid}
	result, err := search.Repeat(ctx, trialOf(&runs, test, nil), times, test.Out, test.Progress)
	return resultOf(result), errors.Join(err, runs.Close())
}

func invalid(r *checker.Result) bool { return r.Verdict == checker.Invalid }

// trialOf makes a test one run of a series. adjust, if set, has the last word on how it is run.
func trialOf(runs *runner.Runner, test Test, adjust func(*runner.Spec)) search.Trial {
	return func(ctx context.Context, dir string) (*rundir.Result, error) {
		test.Out, test.Progress = dir, nil
		spec, err := test.spec(ctx)
		if err != nil {
			return nil, err
		}
		if adjust != nil {
			adjust(&spec)
		}
		return runs.Run(ctx, spec)
	}
}

// Clean removes what runs that were killed have left on this machine: containers,
// networks and temporary directories. Live runs are not touched. With images, the
// cached images go too. It returns what it removed.
func Clean(ctx context.Context, images bool) (removed []string, err error) {
	return hosts.Clean(ctx, images)
}
