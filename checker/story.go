package checker

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/conformance"
)

// statesOf returns the traced changes of state in a transaction, each naming it.
func (c *commitChecker) statesOf(name string) (events []finding.Event) {
	txn, known := c.Find(name)
	if !known {
		return nil
	}
	for _, e := range c.traces.Story(txn, false) {
		if e.State != "" {
			e.Text = e.Node + " " + e.State + " " + name
			events = append(events, e)
		}
	}
	return events
}

// blameOverlaps retells a data anomaly whose transaction saw a write on one node,
// and passed it on another where it was in doubt. How either committed is then beside the point.
func (c *commitChecker) blameOverlaps(a *finding.Anomaly, suspects []finding.Suspect) bool {
	const mostBlamed = 3
	if len(suspects) == 0 {
		return false
	}
	prepares := slices.DeleteFunc(c.statesOf(a.Txn), func(e finding.Event) bool { return e.State != history.Prepared.String() })
	var events []finding.Event
	for blamed := 0; len(suspects) > 0 && blamed < mostBlamed; suspects = suspects[1:] {
		theirs := c.statesOf(suspects[0].Txn)
		early, late := straddle(prepares, theirs)
		if early >= 0 && late >= 0 {
			prepares[early].Text += ", without waiting for the outcome of " + suspects[0].Txn
			prepares[early].Offending = true
			events, blamed = append(append(events, theirs...), suspects[0].Event), blamed+1
		}
	}
	if len(events) == 0 {
		return false
	}
	a.Events = slices.Concat(prepares, events, slices.DeleteFunc(a.Events, func(e finding.Event) bool { return !e.Offending }))
	slices.SortStableFunc(a.Events, byTime)
	return true
}

// straddle finds one of the prepares that came while another transaction was in
// doubt on its node, and one that came after that had committed there, or -1.
func straddle(prepares, theirs []finding.Event) (early, late int) {
	entered := func(node string, state history.State) time.Duration {
		if i := slices.IndexFunc(theirs, func(e finding.Event) bool { return e.Node == node && e.State == state.String() }); i >= 0 {
			return theirs[i].Time
		}
		return math.MaxInt64
	}
	early = slices.IndexFunc(prepares, func(e finding.Event) bool {
		return entered(e.Node, history.Prepared) <= e.Time && e.Time <= entered(e.Node, history.Committed)
	})
	return early, slices.IndexFunc(prepares, func(e finding.Event) bool { return entered(e.Node, history.Committed) < e.Time })
}

func byTime(x, y finding.Event) int { return cmp.Compare(x.Time, y.Time) }

// completeStory joins what was seen of an anomaly's transaction from outside
// with what the nodes' traces tell from inside.
func (c *commitChecker) completeStory(a *finding.Anomaly) {
	txn, known := c.Find(a.Txn)
	suspects := a.Suspects
	a.Suspects = nil
	if !known || len(a.Cycle) > 0 || c.blameOverlaps(a, suspects) {
		return
	}
	outside, inside := a.Events, c.traces.Story(txn, c.timeline.ended)
	if a.Property == conformance.Property {
		outside, inside = c.Story(txn), a.Events
	}
	if len(inside) == 0 {
		return
	}
	// The trace has each change of state too, and the better time for it.
	outside = slices.DeleteFunc(outside, func(e finding.Event) bool {
		i := slices.IndexFunc(inside, func(traced finding.Event) bool {
			return traced.Node == e.Node && traced.State == e.State && e.State != "" && traced.Time <= e.Time
		})
		if i >= 0 && e.Streamed {
			inside[i].Offending = inside[i].Offending || e.Offending
		}
		return i >= 0 && (e.Streamed || !e.Offending)
	})
	a.Events = append(outside, inside...)
	slices.SortStableFunc(a.Events, byTime)
}
