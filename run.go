package splitvote

import (
	"cmp"
	"context"
	"errors"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/hosts"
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

// trialOf makes a test one run of a series. command, if set, gives its Command.
func trialOf(runs *runner.Runner, test Test, command func(dir string) string) search.Trial {
	return func(ctx context.Context, dir string) (*checker.Result, error) {
		test.Out, test.Progress = dir, nil
		if command != nil {
			test.Command = command(dir)
		}
		spec, err := test.spec(ctx)
		if err != nil {
			return nil, err
		}
		result, err := runs.Run(ctx, spec)
		if err != nil {
			return nil, err
		}
		return result.Result, nil
	}
}

// Clean removes what runs that were killed have left on this machine: containers,
// networks and temporary directories. Live runs are not touched. With images, the
// cached images go too. It returns what it removed.
func Clean(ctx context.Context, images bool) (removed []string, err error) {
	return hosts.Clean(ctx, images)
}
