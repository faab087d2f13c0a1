package splitvote

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/nemesis"
)

// TB is the part of *testing.T, and of Ginkgo's GinkgoT(), that Check uses.
type TB interface {
	Helper()
	Context() context.Context
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
}

// The variables that override a test under Check.
const (
	ScheduleVariable = "SPLITVOTE_SCHEDULE" // a preset or a file
	SeedVariable     = "SPLITVOTE_SEED"
	TimeVariable     = "SPLITVOTE_TIME"
	RuntimeVariable  = "SPLITVOTE_RUNTIME"
)

// windDown is left before `go test`'s own deadline to clean up and to report.
const windDown = 20 * time.Second

// Check runs the test under `go test`, and fails unless the verdict is valid.
// A test that asks for Docker is skipped where there is none, unless CI is set.
// Without an Out, the run's files are kept only if it fails.
func Check(t TB, test Test) *Result {
	t.Helper()
	if err := test.override(); err != nil {
		t.Fatalf("splitvote: %v", err)
	}
	temporary := test.Out == ""
	if temporary {
		var err error
		if test.Out, err = os.MkdirTemp("", "splitvote-out-"); err != nil {
			t.Fatalf("splitvote: %v", err)
		}
		defer os.Remove(test.Out) // if it is empty
	}
	ctx := t.Context()
	if timed, ok := t.(interface{ Deadline() (time.Time, bool) }); ok {
		if deadline, set := timed.Deadline(); set {
			var cancel context.CancelFunc
			ctx, cancel = context.WithDeadlineCause(ctx, deadline.Add(-min(windDown, time.Until(deadline)/3)), errors.New("go test's -timeout is near"))
			defer cancel()
		}
	}
	result, err := Run(ctx, test)
	switch {
	case errors.Is(err, ErrNoDocker) && os.Getenv("CI") == "":
		t.Skipf("splitvote: %v", err)
	case err != nil:
		t.Fatalf("splitvote: %v", err)
	case result.Verdict != checker.Valid:
		t.Fatalf("splitvote: %s\n%srepeat with %s=%d", printable(result.Headline()), result.Summary(), SeedVariable, test.Seed)
	case temporary:
		result.Dir, result.Report = "", ""
		if err := os.RemoveAll(test.Out); err != nil {
			t.Logf("splitvote: %v", err)
		}
	}
	return result
}

func (t *Test) override() (err error) {
	for _, v := range []struct {
		name  string
		apply func(value string) error
	}{
		{ScheduleVariable, func(value string) error { t.Schedule, err = nemesis.Load(value); return err }},
		{SeedVariable, func(value string) error { t.Seed, err = strconv.ParseUint(value, 10, 64); return err }},
		{TimeVariable, func(value string) error { t.Time, err = time.ParseDuration(value); return err }},
		{RuntimeVariable, func(value string) error { t.Runtime = Runtime(value); return nil }},
	} {
		if value := os.Getenv(v.name); value != "" && v.apply(value) != nil {
			return fmt.Errorf("%s: %w", v.name, err)
		}
	}
	return nil
}
