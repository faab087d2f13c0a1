// Package checker judges a history. It is pure: the same history gives the same result.
package checker

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/commit"
	"github.com/splitvote/splitvote/checker/internal/conformance"
	"github.com/splitvote/splitvote/checker/internal/model"
	"github.com/splitvote/splitvote/checker/overview"
)

// Options adjusts a check. What is not set comes from the history's header, and
// without one the model is told from the operations.
type Options struct {
	Model string
	history.Params
	// SearchTime bounds the search for a linearization. Running out is inconclusive.
	SearchTime time.Duration
	// Checkers are consulted too. Each is called once, for a fresh Checker. With
	// any, the model may be one that only they know.
	Checkers []func() Checker
}

// Checker judges properties of your own. If it returns an error or panics, the
// verdict is at best inconclusive, and the other properties are still judged.
type Checker interface {
	// Observe is given every line, in order, and must copy what it keeps.
	Observe(op *history.Op) error
	// Finish calls Add for each anomaly and Checked for each property, in any order.
	Finish(f *finding.Findings) error
}

// Check reads a history and judges it. A malformed history gets an error, which
// is a *history.LineError where a line is at fault, and no verdict.
func Check(r io.Reader, opts Options) (*Result, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	reader, err := history.NewReader(r)
	if err != nil {
		return nil, err
	}
	header := reader.Header()
	c := &check{result: Result{Model: cmp.Or(opts.Model, header.Model), Run: header.Run}, foreign: header.Format == ""}
	var early []history.Op
	if c.result.Model == "" {
		if c.result.Model, early, err = inferModel(reader); err != nil {
			return nil, err
		}
	}
	if c.data, err = dataChecker(c.result.Model, opts.over(header.Params), opts.SearchTime); err != nil && !opts.leaveToCheckers(err) {
		return nil, err
	}
	for _, fresh := range opts.Checkers {
		c.own = append(c.own, newGuard(fresh))
	}
	if header.Run != nil {
		c.run = *header.Run
	}
	c.faults = newFaultLog(c.run.Plan)
	c.commit = commit.New(c.run)
	c.traces = conformance.New(c.run, c.commit)

	if err = c.observeAll(early); err == nil {
		err = readAhead(reader, c.observeAll)
	}
	if err != nil {
		return nil, err
	}
	if line := reader.CutAt(); line > 0 {
		c.warn("the history is cut off in line %d, and was checked up to there", line)
	}
	return c.finish()
}

// check is one Check in progress.
type check struct {
	run        history.Run
	result     Result
	findings   finding.Findings
	overview   overview.Builder
	faults     *faultLog
	commit     *commit.Checker
	traces     *conformance.Checker
	data       model.Checker // nil under the commit model
	own        []Checker
	foreign    bool        // the history has no header
	ignored    *history.Op // the first operation that is not the model's
	invoked    history.Pairs[time.Duration]
	lastAction string // of a foreign nemesis
	exits      int
	ended      bool
}

func (c *check) warn(format string, args ...any) {
	c.findings.Warnings = append(c.findings.Warnings, fmt.Sprintf(format, args...))
}

func (c *check) observeAll(ops []history.Op) error {
	for i := range ops {
		if err := c.observe(&ops[i]); err != nil {
			return &history.LineError{Line: ops[i].Line, Err: err}
		}
	}
	return nil
}

func (c *check) observe(op *history.Op) error {
	c.overview.Advance(op.Time)
	for _, own := range c.own {
		if err := own.Observe(op); err != nil {
			return err
		}
	}
	switch {
	case op.Process == history.Nemesis || op.F == history.FSettled:
		return c.observeNemesis(op)
	case op.F == history.FTrace:
		return c.traces.Observe(op)
	case op.F == history.FStatus || op.F == history.FStatuses || op.F == history.FChanges:
		return c.commit.Observe(op)
	case op.F == history.FCommit:
		if err := c.commit.Observe(op); err != nil {
			return err
		}
		return c.count(op)
	}
	txn, handled := int32(model.NoTxn), c.data != nil && c.data.Handles(op.F)
	var err error
	if len(op.Commit) > 0 && !c.foreign {
		if txn, err = c.commit.Commit(op, op.Commit); err != nil {
			return fmt.Errorf("commit: %w", err)
		}
	} else if !handled {
		if c.ignored == nil && c.foreign && op.Type == history.Invoke {
			c.ignored = &history.Op{Line: op.Line, F: op.F}
		}
		return nil
	}
	if err = c.count(op); err == nil && handled {
		err = c.data.Observe(op, txn)
	}
	return err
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
		c.faults.succeeded(invoked, op.Time)
	case history.Fail:
		stats.Unknown, stats.Aborted = stats.Unknown-1, stats.Aborted+1
	default:
	}
	return err
}

func (c *check) finish() (*Result, error) {
	f, r := &c.findings, &c.result
	if r.Model == history.ModelCommit || !c.commit.Empty() {
		c.commit.Finish(f, c.overview.End(), c.overview.InDoubt)
	}
	commitProperties := len(f.Properties)
	r.Overview = c.overview.Finish()
	if c.data != nil {
		if err := c.data.Finish(f, c.commit, r.Overview.Faults); err != nil {
			return nil, err
		}
	}
	for _, own := range c.own {
		if err := own.Finish(f); err != nil {
			return nil, err
		}
	}
	// Under a model of data, a verdict that never looked at any says too little.
	if r.Model == history.ModelCommit {
		commitProperties = 0
	}
	proved := slices.ContainsFunc(f.Properties[min(commitProperties, len(f.Properties)):], func(p finding.Property) bool { return p.Evidence > 0 })
	if err := c.traces.Finish(f, c.ended); err != nil {
		return nil, err
	}
	if !c.foreign {
		f.Checked(crashName, crashRule, max(len(c.run.Nodes), c.exits), "servers")
	}
	if c.ignored != nil {
		c.warn("operations that the model %s lacks were ignored; the first is %.40q on line %d", r.Model, c.ignored.F, c.ignored.Line)
	}
	f.Warnings = append(f.Warnings, c.run.Warnings...)
	if r.Run != nil && !c.ended {
		f.Doubt("the run did not reach its end, so its last phases were not judged", "see why the harness stopped, and run it again")
	}
	r.Stats.Faults, r.FaultsOnWorking = c.faults.judge(f, r.Overview.Faults)
	if c.ended && c.faults.fair() {
		c.commit.JudgeDegraded(f, r.Model == history.ModelCommit)
	}
	if r.Run != nil {
		hits := slices.DeleteFunc(slices.Clone(r.Overview.Faults), func(fault overview.Fault) bool { return !fault.HitDoubt })
		f.Reached = append(f.Reached, finding.Reach{Name: "restarts while prepared", Count: c.commit.RestartsInDoubt()},
			finding.Reach{Name: "faults on a transaction in doubt", Count: len(hits)})
	}
	switch {
	case r.Stats.Committed < c.run.MinCommits:
		f.Doubt(fmt.Sprintf("only %d transactions committed, and at least %d are needed to prove anything", r.Stats.Committed, c.run.MinCommits),
			"run for longer, or leave more time between the faults")
	case !proved && len(f.Doubts) == 0:
		f.Doubt("the history gives no evidence on any property of the model "+r.Model, "check that it is the right file and the right model, and that reads succeeded in it")
	}

	r.Properties, r.Groups, r.Doubts, r.Warnings = f.Properties, f.Groups, f.Doubts, f.Warnings
	r.Reached, r.Totals, r.Command = f.Reached, f.Totals, c.run.Command
	r.Anomalies = append([]finding.Anomaly{}, f.Anomalies...)
	for i := range r.Anomalies {
		c.completeStory(&r.Anomalies[i])
		noteLosses(&r.Anomalies[i], r.Overview.Faults)
	}
	r.Conclude()
	r.sortAnomalies()
	return r, nil
}
