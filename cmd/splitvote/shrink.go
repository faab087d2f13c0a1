package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
)

type shrinkCommand struct {
	storedRun
	Budget   time.Duration `default:"5m" help:"The time after which no more trials begin."`
	Property string        `placeholder:"NAME" help:"What must still break (default: the commonest wrong outcome, or conformance if that is rare)."`
	Out      string        `placeholder:"DIR" help:"Where the schedule and the Go test go (default: shrunk, in the run's directory)."`
	output
}

// shrinkResult is what shrink prints.
type shrinkResult struct {
	Property string `json:"property"`
	Faults   int    `json:"faults"`
	Failed   int    `json:"failed"`
	Tried    int    `json:"tried"`
	Dir      string `json:"dir"`
	Schedule string `json:"schedule"`
	Test     string `json:"test"`
	Command  string `json:"command"`
}

// properties lists what to shrink for, in order of preference.
func (c *shrinkCommand) properties() ([]string, error) {
	result, err := splitvote.CheckStored(c.Dir, checker.Options{})
	switch {
	case err != nil:
		return nil, err
	case result.Verdict != checker.Invalid:
		return nil, fmt.Errorf("the run in %s is %s, so there is no failure to shrink", c.Dir, result.Verdict)
	case c.Property == "":
		return result.Harms(), nil
	case !slices.Contains(result.Broken(), c.Property):
		return nil, fmt.Errorf("the run did not break %q, but %s", c.Property, strings.Join(result.Broken(), ", "))
	}
	return []string{c.Property}, nil
}

func (c *shrinkCommand) Run(s *session) error {
	if c.Budget <= 0 {
		return fmt.Errorf("--budget must be positive, such as 5m, not %s", c.Budget)
	}
	run, test, err := c.load()
	if err != nil {
		return err
	}
	shrink := splitvote.Shrink{Budget: c.Budget}
	properties, err := c.properties()
	if err != nil {
		return err
	}
	out := cmp.Or(c.Out, filepath.Join(c.Dir, rundir.ShrunkDir))
	if entries, _ := os.ReadDir(out); len(entries) > 0 {
		return fmt.Errorf("%s is not empty: remove it, or name another with --out", out)
	}
	for smaller := *run; smaller.Nodes > 3 && len(shrink.Smaller) < 2; {
		smaller.Nodes = max(3, smaller.Nodes-2)
		if t, err := smaller.test(); err == nil {
			shrink.Smaller = slices.Insert(shrink.Smaller, 0, t.System)
		}
	}
	test.Out, test.Progress = out, s.stderr
	shrink.Test = test
	var shrunk *splitvote.Shrunk
	deadline := time.Now().Add(c.Budget)
	for _, shrink.Property = range properties {
		fmt.Fprintf(s.stderr, "shrinking %d faults in %s, while %s still breaks\n", len(test.Plan.Faults), test.Plan.Time, shrink.Property)
		if shrunk, err = shrink.Run(s.ctx); !errors.Is(err, splitvote.ErrNotReproduced) {
			break
		}
		fmt.Fprintln(s.stderr, "splitvote:", err)
		if shrink.Budget = time.Until(deadline); shrink.Budget <= 0 {
			break
		}
	}
	if errors.Is(err, splitvote.ErrNotReproduced) {
		s.status = exitInconclusive
		return nil
	} else if err != nil {
		return err
	}
	result, err := saveShrunk(out, run, shrunk)
	result.Property = shrink.Property
	if err != nil {
		return err
	}
	return show(s, c.output, result, func(w io.Writer) error {
		faults := shrunk.Test.Plan.YAML()
		if dead := *shrunk.Test.Survive; dead > 0 {
			faults += fmt.Sprintf("# then the degraded phase kills %d of the coordinators, and the heal restarts them\n", dead)
		}
		_, err := fmt.Fprintf(w, "%s\n%s broke in %d of %d further runs\nrun it: %s\nschedule: %s\nGo test: %s\n",
			faults, result.Property, result.Failed, result.Tried, result.Command, result.Schedule, result.Test)
		return err
	})
}

// saveShrunk also leaves the plan and the settings, so that replay takes the directory.
func saveShrunk(dir string, run *runCommand, shrunk *splitvote.Shrunk) (shrinkResult, error) {
	test := shrunk.Test
	result := shrinkResult{
		Faults: len(test.Plan.Faults), Failed: shrunk.Failed, Tried: shrunk.Tried,
		Dir: dir, Schedule: filepath.Join(dir, splitvote.ScheduleFile), Test: filepath.Join(dir, "regression_test.go.txt"),
	}
	run.Nodes, run.Clients, run.Survive = len(test.System.Nodes), &test.Clients, test.Survive
	run.Schedule, run.Time = result.Schedule, max(test.Plan.Time.Min, time.Millisecond)
	result.Command = run.commandLine()
	source, err := regressionTest(run, test)
	if err != nil {
		return result, err
	}
	return result, errors.Join(shrunk.Save(dir), os.WriteFile(result.Test, source, 0o644), os.WriteFile(filepath.Join(dir, splitvote.SettingsFile), run.settings(), 0o644))
}
