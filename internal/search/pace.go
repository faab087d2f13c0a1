package search

import (
	"cmp"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/report"
)

const (
	// rememberedPaces is how many runs a system's pace is taken from.
	rememberedPaces = 16

	// assumedUnit is for a system that states no time-out, until it has been measured.
	assumedUnit               = 200 * time.Millisecond
	shortestUnit, longestUnit = 100 * time.Millisecond, 3 * time.Second
)

// pace is the median of the latest runs. Few runs show a failover, so of that it is the longest.
func (s *state) pace() report.Pace {
	of := func(part func(report.Pace) time.Duration) (sorted []time.Duration) {
		for _, p := range s.Paces {
			if part(p) > 0 {
				sorted = append(sorted, part(p))
			}
		}
		slices.Sort(sorted)
		return sorted
	}
	median := func(part func(report.Pace) time.Duration) time.Duration {
		sorted := of(part)
		return append(sorted, 0)[max(len(sorted)-1, 0)/2]
	}
	return report.Pace{
		Setup:    median(func(p report.Pace) time.Duration { return p.Setup }),
		Start:    median(func(p report.Pace) time.Duration { return p.Start }),
		Commit:   median(func(p report.Pace) time.Duration { return p.Commit }),
		Recovery: median(func(p report.Pace) time.Duration { return p.Recovery }),
		Failover: slices.Max(append(of(func(p report.Pace) time.Duration { return p.Failover }), 0)),
	}
}

// unitOf returns what faults are measured in: the system's time-out, or else a time
// in which it commits several times, and of which a few are enough for a failover.
func unitOf(variant *Variant, pace report.Pace) time.Duration {
	measured := assumedUnit
	if pace.Commit > 0 {
		measured = min(max(10*pace.Commit, pace.Failover/2, pace.Recovery/4, shortestUnit), longestUnit).Round(time.Millisecond)
	}
	return cmp.Or(variant.Timeout, measured)
}

// lengthOf returns that of a faults phase: many time-outs, several recoveries, and more than it takes to get there.
// Before the pace is known it is short, so that it soon is.
func lengthOf(unit time.Duration, pace report.Pace) time.Duration {
	if pace == (report.Pace{}) {
		return 10 * unit
	}
	return max(16*unit, 8*pace.Recovery, 2*(pace.Setup+pace.Start)).Round(time.Millisecond)
}
