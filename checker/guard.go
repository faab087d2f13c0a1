package checker

import (
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
)

// guard runs a user's checker. One that returns an error or panics is dropped
// and makes the verdict inconclusive; the other checkers go on.
type guard struct {
	checker Checker
	failure error
}

func newGuard(fresh func() Checker) *guard {
	g := &guard{}
	g.failure = recovering(func() error {
		g.checker = fresh()
		return nil
	})
	return g
}

func recovering(call func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return call()
}

// Observe implements Checker.
func (g *guard) Observe(op *history.Op) error {
	if g.failure == nil {
		if err := recovering(func() error { return g.checker.Observe(op) }); err != nil {
			g.failure = &history.LineError{Line: op.Line, Err: err}
		}
	}
	return nil
}

// Finish implements Checker. Of a checker that fails, the anomalies stand and the evidence does not.
func (g *guard) Finish(f *finding.Findings) error {
	before := slices.Clone(f.Properties)
	if g.failure == nil {
		if g.failure = recovering(func() error { return g.checker.Finish(f) }); g.failure != nil {
			for _, p := range f.Properties[min(len(before), len(f.Properties)):] {
				p.Evidence = 0
				before = append(before, p)
			}
			f.Properties = before
		}
	}
	if g.failure != nil {
		f.Doubts = append(f.Doubts, history.Doubt{
			Reason: fmt.Sprintf("the checker %T failed: %v", g.checker, g.failure), Advice: "mend it, and check the history again", Serious: true,
		})
	}
	return nil
}
