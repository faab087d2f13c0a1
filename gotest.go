package splitvote

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/shell"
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

// The variables that override a test under Check and Try.
const (
	ScheduleVariable = "SPLITVOTE_SCHEDULE" // a preset or a file
	SeedVariable     = "SPLITVOTE_SEED"
	TimeVariable     = "SPLITVOTE_TIME"
	RuntimeVariable  = "SPLITVOTE_RUNTIME"

	HuntVariable   = "SPLITVOTE_HUNT"   // a budget: hunt on the test's system until the first failure
	JobsVariable   = "SPLITVOTE_JOBS"   // with that, Hunt.Jobs
	ResumeVariable = "SPLITVOTE_RESUME" // with that, Hunt.Resume
	ReplayVariable = "SPLITVOTE_REPLAY" // a run's directory: carry out its plan
	ShrinkVariable = "SPLITVOTE_SHRINK" // a failed run's directory: shrink its plan, and run what is left
)

// windDown is left before `go test`'s own deadline to clean up and to report.
const windDown = 20 * time.Second

// Check runs the test under `go test`, and fails unless the verdict is valid.
// A test that needs Docker is skipped where there is none, unless CI is set.
// Without an Out, the run's files are kept only if it fails.
func Check(t TB, test Test) *Result {
	t.Helper()
	result, discard := attempt(t, test)
	switch {
	case result == nil:
	case result.Verdict != checker.Valid:
		t.Fatalf("splitvote: %s", result.account())
	default:
		discard()
	}
	return result
}

// Try is Check for a caller who judges the result, as with BeValid, Break and Keep.
func Try(t TB, test Test) *Result {
	t.Helper()
	result, discard := attempt(t, test)
	if t, ok := t.(interface {
		Cleanup(func())
		Failed() bool
	}); ok && result != nil {
		t.Cleanup(func() {
			if !t.Failed() {
				discard()
			}
		})
	}
	return result
}

// attempt also returns what removes the run's files, if they are temporary.
func attempt(t TB, test Test) (result *Result, discard func()) {
	t.Helper()
	err, temporary := test.override(), test.Out == ""
	if err == nil && temporary {
		test.Out, err = os.MkdirTemp("", "splitvote-out-")
		defer os.Remove(test.Out) // if it is empty
	}
	ctx := t.Context()
	if deadline, set := deadlineOf(t); set {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, deadline.Add(-min(windDown, time.Until(deadline)/3)), errors.New("go test's -timeout is near"))
		defer cancel()
	}
	if err == nil {
		result, err = runAsTold(ctx, t, test)
	}
	if errors.Is(err, ErrNoDocker) && os.Getenv("CI") == "" {
		t.Skipf("splitvote: %v", err)
	} else if err != nil {
		t.Fatalf("splitvote: %v", err)
	}
	return result, func() {
		if temporary && result.Coverage == nil { // a hunt keeps only its table, which another can go on from
			result.Dir, result.Report = "", ""
			_ = os.RemoveAll(test.Out) // it is in the temporary directory
		}
	}
}

var processBegan = time.Now()

// deadlineOf reads the flag where, as under Ginkgo, t cannot tell.
func deadlineOf(t TB) (time.Time, bool) {
	if timed, ok := t.(interface{ Deadline() (time.Time, bool) }); ok {
		return timed.Deadline()
	}
	if limit := flag.Lookup("test.timeout"); limit != nil {
		timeout, _ := time.ParseDuration(limit.Value.String())
		return processBegan.Add(timeout), timeout > 0
	}
	return time.Time{}, false
}

// goTestCommand returns the command that runs the calling test again, with a variable set.
func goTestCommand(t TB, variable, value string) string {
	quote := shell.Quote
	command := variable + "=" + quote(value) + " go test -count=1"
	named, ok := t.(interface{ Name() string })
	if _, plain := t.(interface{ Deadline() (time.Time, bool) }); ok && plain {
		return command + " -run " + quote("^"+strings.ReplaceAll(regexp.QuoteMeta(named.Name()), "/", "$/^")+"$")
	} else if ok {
		return command + " -ginkgo.focus " + quote(regexp.QuoteMeta(named.Name()))
	}
	return command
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
		{ReplayVariable, t.follow}, {ShrinkVariable, t.follow},
	} {
		if value := os.Getenv(v.name); value != "" {
			if err := v.apply(value); err != nil {
				return fmt.Errorf("%s: %w", v.name, err)
			}
		}
	}
	return nil
}

func (t *Test) follow(dir string) (err error) {
	if t.Plan, err = ReadPlan(dir); err == nil {
		t.Seed = t.Plan.Seed
	}
	return err
}
