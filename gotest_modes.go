package splitvote

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
)

// runAsTold runs, hunts or shrinks, as the variables say.
func runAsTold(ctx context.Context, t TB, test Test) (*Result, error) {
	replayOf := func(dir string) string { return goTestCommand(t, ReplayVariable, dir) }
	if text := os.Getenv(HuntVariable); text != "" {
		budget, err := time.ParseDuration(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", HuntVariable, err)
		}
		// The hunt makes up the faults, unless a variable names them too.
		test.Plan = nil
		if os.Getenv(ScheduleVariable) == "" {
			test.Schedule = nil
		}
		if os.Getenv(TimeVariable) == "" {
			test.Time = 0
		}
		return Hunt{
			Vary:    func(*rand.Rand, uint64) (Test, error) { return test, nil },
			Runtime: test.Runtime, Budget: budget, Seed: test.Seed, StopOnFirst: true, Out: test.Out, Progress: test.Progress, Command: replayOf,
		}.Run(ctx)
	}
	if dir := os.Getenv(ShrinkVariable); dir != "" {
		shrunk, err := shrinkStored(ctx, test, dir)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", ShrinkVariable, err)
		}
		t.Logf("splitvote: shrunk to this, which failed %d of %d further runs, and is in %s\n%s",
			shrunk.Failed, shrunk.Tried, filepath.Join(dir, rundir.ShrunkDir), shrunk.Test.Plan.YAML())
		test = shrunk.Test
	}
	out, err := filepath.Abs(test.Out)
	if err != nil {
		return nil, err
	}
	test.Command = cmp.Or(test.Command, replayOf(out))
	return Run(ctx, test)
}

func shrinkStored(ctx context.Context, test Test, dir string) (*Shrunk, error) {
	failed, err := CheckStored(dir, checker.Options{Checkers: test.Checkers})
	if err != nil {
		return nil, err
	}
	if failed.Verdict != checker.Invalid {
		return nil, fmt.Errorf("the run in %s is %s, so there is no failure to shrink", dir, failed.Verdict)
	}
	shrunk, err := Shrink{Test: test, Property: failed.Harms()[0]}.Run(ctx)
	if err != nil {
		return nil, err
	}
	return shrunk, shrunk.Save(filepath.Join(dir, rundir.ShrunkDir))
}
