package checker

import (
	"cmp"
	"slices"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/internal/conformance"
)

// completeStory joins what was seen of an anomaly's transaction from outside
// with what the nodes' traces tell from inside.
func (c *check) completeStory(a *finding.Anomaly) {
	txn, known := c.commit.Find(a.Txn)
	if !known || len(a.Cycle) > 0 {
		return
	}
	outside, inside := a.Events, c.traces.Story(txn, c.ended)
	if a.Property == conformance.Property {
		outside, inside = c.commit.Story(txn), a.Events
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
	slices.SortStableFunc(a.Events, func(x, y finding.Event) int { return cmp.Compare(x.Time, y.Time) })
}
