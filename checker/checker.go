// Package checker judges a history: the list of all that a test's clients asked and were told, and
// of the faults. Check reads one in splitvote's format or Jepsen's, and returns a verdict with the
// anomalies that it rests on. It is pure: the same history gives the same result.
//
// A model says what the operations mean: commit, bank, list-append or cas-register. To judge
// properties of your own beside a model's, implement Checker.
package checker

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/model"
	"github.com/splitvote/splitvote/checker/overview"
)

// Options adjusts a check. What is not set comes from the history's header, and
// without one the model is told from the operations.
type Options struct {
	// Model names the model.
	Model string
	history.Params
	// SearchTime bounds the search for a linearization. Running out is inconclusive.
	SearchTime time.Duration
	// Checkers are consulted too. Each is called once, for a fresh Checker. With
	// any, the model may be one that only they know.
	Checkers []func() Checker
}

// Checker judges some properties. The built-in ones implement it too. If one of yours returns an
// error or panics, the verdict is at best inconclusive, and the other properties are still judged.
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
	name := cmp.Or(opts.Model, header.Model)
	var early []history.Op
	if name == "" {
		if name, early, err = inferModel(reader); err != nil {
			return nil, err
		}
	}
	c, err := newCheck(header, name, opts)
	if err != nil {
		return nil, err
	}
	if err = c.observeAll(early); err == nil {
		err = readAhead(reader, c.observeAll)
	}
	if err != nil {
		return nil, err
	}
	if line := reader.CutAt(); line > 0 {
		c.warn("the history is cut off in line %d, and was checked up to there", line)
	}
	return c.finish(header.Run)
}

// check is one Check in progress.
type check struct {
	*timeline
	model    *model.Definition
	checkers []entry        // in the order of their properties
	commit   *commitChecker // nil where there is no commit protocol
	findings finding.Findings
	ignored  *history.Op // the first operation that is not the model's
}

// entry is one of the checkers of a history.
type entry struct {
	Checker
	onlyModel bool // it is given only the model's operations
	proves    bool // its evidence can make the history valid
}

func newCheck(header history.Header, name string, opts Options) (_ *check, err error) {
	c := &check{timeline: newTimeline(header)}
	if c.model, err = opts.modelNamed(name); err != nil {
		return nil, err
	}
	servers := &serverChecker{timeline: c.timeline, liveness: recoveryName}
	env := model.Env{
		Params: opts.over(header.Params), SearchTime: cmp.Or(opts.SearchTime, DefaultSearchTime),
		Commits: model.NoCommits{}, Faults: func() []overview.Fault { return c.timeline.finish().Faults },
	}
	if hasCommits(c.model, header) {
		c.commit = newCommitChecker(c.timeline, c.model == &commitModel)
		env.Commits, servers.liveness = c.commit, commitLiveness
		c.checkers = append(c.checkers, entry{Checker: c.commit, proves: c.commit.subject})
	}
	if c.model.New != nil {
		data, err := c.model.New(env)
		if err != nil {
			return nil, err
		}
		c.checkers = append(c.checkers, entry{Checker: data, onlyModel: true, proves: true})
	}
	for _, fresh := range opts.Checkers {
		c.checkers = append(c.checkers, entry{Checker: newGuard(fresh), proves: true})
	}
	if c.commit != nil {
		c.checkers = append(c.checkers, entry{Checker: traceChecker{c.commit}})
	}
	c.checkers = append(c.checkers, entry{Checker: &assertionChecker{timeline: c.timeline, messages: map[string]bool{}}}, entry{Checker: servers})
	return c, nil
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
	byHarness := op.Process == history.Nemesis || op.F == history.FSettled
	if byHarness {
		if err := c.observeNemesis(op); err != nil {
			return err
		}
	}
	ofModel := !byHarness && c.model.Has(op.F)
	for _, checker := range c.checkers {
		if checker.onlyModel && !ofModel {
			continue
		}
		if err := checker.Observe(op); err != nil {
			return err
		}
	}
	switch {
	case byHarness || c.commit != nil && isReport(op):
	case ofModel || c.isTransaction(op):
		return c.count(op)
	case c.ignored == nil && c.foreign && op.Type == history.Invoke:
		c.ignored = &history.Op{Line: op.Line, F: op.F}
	}
	return nil
}

// isTransaction reports whether a line that is not the model's is still of a client's work, as in a workload of the user's.
func (c *check) isTransaction(op *history.Op) bool {
	if c.commit == nil {
		return c.run.Plain && op.Process.Name == ""
	}
	return op.F == history.FCommit || c.commit.Current() != model.NoTxn
}

func (c *check) finish(run *history.Run) (*Result, error) {
	f, proved := &c.findings, false
	f.Doubts = c.reasons
	for _, checker := range c.checkers {
		before := len(f.Properties)
		if err := checker.Finish(f); err != nil {
			return nil, err
		}
		proved = proved || checker.proves && slices.ContainsFunc(f.Properties[min(before, len(f.Properties)):], func(p finding.Property) bool { return p.Evidence > 0 })
	}
	r := &Result{Model: c.model.Name, Run: run, Command: c.run.Command, Stats: c.stats, Overview: *c.timeline.finish()}
	c.judgeEvidence(r, proved)

	r.Properties, r.Groups, r.Doubts, r.Warnings, r.Reached, r.Charts = f.Properties, f.Groups, f.Doubts, f.Warnings, f.Reached, f.Charts
	r.Anomalies = append([]finding.Anomaly{}, f.Anomalies...)
	for i := range r.Anomalies {
		a := &r.Anomalies[i]
		if c.commit != nil {
			c.commit.completeStory(a)
		}
		a.Suspects = nil
		noteLosses(a, r.Overview.Faults)
	}
	fillDeprecated(r, f)
	r.Conclude()
	r.sortAnomalies()
	return r, nil
}

// judgeEvidence adds the reasons why the history as a whole proves too little.
func (c *check) judgeEvidence(r *Result, proved bool) {
	f := &c.findings
	if c.ignored != nil {
		c.warn("operations that the model %s lacks were ignored; the first is %.40q on line %d", r.Model, c.ignored.F, c.ignored.Line)
	}
	f.Warnings = append(f.Warnings, c.run.Warnings...)
	if c.isRun && !c.ended {
		f.Doubt("the run did not reach its end, so its last phases were not judged", "see why the harness stopped, and run it again")
	}
	r.Stats.Faults, r.FaultsOnWorking = c.faults.judge(f, r.Overview.Faults)
	switch {
	case r.Stats.Committed < c.run.MinCommits:
		f.Doubt(fmt.Sprintf("only %d transactions committed, and at least %d are needed to prove anything", r.Stats.Committed, c.run.MinCommits),
			"run for longer, or leave more time between the faults")
	case !proved && len(f.Doubts) == 0:
		f.Doubt("the history gives no evidence on any property of the model "+r.Model, "check that it is the right file and the right model, and that reads succeeded in it")
	}
}
