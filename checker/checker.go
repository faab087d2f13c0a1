// Package checker judges a history. It is pure: the same history gives the same result.
package checker

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/commit"
	"github.com/splitvote/splitvote/checker/internal/conformance"
	"github.com/splitvote/splitvote/checker/overview"
)

// ModelCommit is the model of histories that hold only commit decisions.
const ModelCommit = "commit"

// Options adjusts a check. The zero value follows the history's header.
type Options struct {
	Model string
}

// Check reads a history and judges it. A malformed history gets an error, which
// is a *history.LineError where a line is at fault, and no verdict.
func Check(r io.Reader, opts Options) (*Result, error) {
	reader, err := history.NewReader(r)
	if err != nil {
		return nil, err
	}
	header := reader.Header()
	c := &check{result: Result{Model: cmp.Or(opts.Model, header.Model, ModelCommit), Run: header.Run}}
	if c.result.Model != ModelCommit {
		return nil, fmt.Errorf("unknown model %q: use %s", c.result.Model, ModelCommit)
	}
	if header.Run != nil {
		c.run = *header.Run
	}
	c.commit = commit.New(c.run)
	c.traces = conformance.New(c.run, c.commit)

	var op history.Op
	for {
		if err := reader.Next(&op); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if err := c.observe(&op); err != nil {
			return nil, &history.LineError{Line: op.Line, Err: err}
		}
	}
	if line := reader.CutAt(); line > 0 {
		c.warn("the history is cut off in line %d, and was checked up to there", line)
	}
	return c.finish()
}

// check is one Check in progress.
type check struct {
	run      history.Run
	result   Result
	findings finding.Findings
	overview overview.Builder
	commit   *commit.Checker
	traces   *conformance.Checker
	invoked  history.Pairs[time.Duration]
	exits    int
	ended    bool
}

func (c *check) warn(format string, args ...any) {
	c.findings.Warnings = append(c.findings.Warnings, fmt.Sprintf(format, args...))
}

func (c *check) observe(op *history.Op) error {
	c.overview.Advance(op.Time)
	if op.Process == history.Nemesis || op.F == history.FSettled {
		return c.observeNemesis(op)
	}
	if op.F == history.FTrace {
		return c.traces.Observe(op)
	}
	if err := c.commit.Observe(op); err != nil || op.F != history.FCommit {
		return err
	}
	return c.count(op)
}

// count takes a transaction for unknown until its client hears otherwise.
func (c *check) count(op *history.Op) error {
	stats := &c.result.Stats
	if op.Type == history.Invoke {
		stats.Unknown++
		return c.invoked.Open(op, op.Time)
	}
	invoked, err := c.invoked.Close(op)
	c.overview.Completed(invoked, op.Time, op.Type)
	switch op.Type {
	case history.OK:
		stats.Unknown, stats.Committed = stats.Unknown-1, stats.Committed+1
	case history.Fail:
		stats.Unknown, stats.Aborted = stats.Unknown-1, stats.Aborted+1
	default:
	}
	return err
}

func (c *check) finish() (*Result, error) {
	f, r := &c.findings, &c.result
	c.commit.Finish(f, c.overview.End(), c.overview.InDoubt)
	if err := c.traces.Finish(f, c.ended); err != nil {
		return nil, err
	}
	proved := slices.ContainsFunc(f.Properties, func(p finding.Property) bool { return p.Evidence > 0 })
	f.Checked(crashName, crashRule, max(len(c.run.Nodes), c.exits), "servers")
	r.Overview = c.overview.Finish()
	c.judgeFaults()
	switch {
	case r.Stats.Committed < c.run.MinCommits:
		f.Doubt(fmt.Sprintf("only %d transactions committed, and at least %d are needed to prove anything", r.Stats.Committed, c.run.MinCommits),
			"run for longer, or leave more time between the faults")
	case !proved:
		f.Doubt("the history gives no evidence on any property", "check that it is the right file and the right model")
	}
	if r.Run != nil && !c.ended {
		c.warn("the run did not reach its end, so the verdict covers only what was recorded")
	}

	r.Properties, r.Groups, r.Doubts, r.Warnings = f.Properties, f.Groups, f.Doubts, f.Warnings
	r.Anomalies = append([]finding.Anomaly{}, f.Anomalies...)
	for i := range r.Anomalies {
		c.completeStory(&r.Anomalies[i])
	}
	rank := func(property string) int {
		return slices.IndexFunc(r.Properties, func(p finding.Property) bool { return p.Name == property })
	}
	slices.SortStableFunc(r.Groups, func(a, b finding.Group) int {
		return cmp.Or(rank(a.Property)-rank(b.Property), cmp.Compare(a.Kind, b.Kind))
	})
	slices.SortStableFunc(r.Anomalies, func(a, b finding.Anomaly) int {
		return cmp.Or(rank(a.Property)-rank(b.Property), cmp.Compare(a.Kind, b.Kind), len(a.Events)-len(b.Events))
	})
	switch {
	case len(r.Anomalies) > 0:
		r.Verdict = Invalid
	case len(r.Doubts) > 0:
		r.Verdict = Inconclusive
	default:
		r.Verdict = Valid
	}
	return r, nil
}
