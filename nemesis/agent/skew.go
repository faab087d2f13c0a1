package agent

import (
	"slices"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/clock"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// skew turns clock rules into the file that the server's hook reads.
type skew struct {
	path    string
	setting clock.Setting
	offset  time.Duration // the part of the skew that ends with its rules
	serials map[int]int   // by fault: the first setting that had it
}

func (s *skew) apply(rules []rule.Rule, hits rule.Hits) error {
	rules = slices.DeleteFunc(slices.Clone(rules), func(r rule.Rule) bool { return r.Action < rule.ClockOffset })
	if len(rules)+len(s.serials) == 0 {
		return nil
	}
	seen := clock.Seen(s.path)
	for fault, serial := range s.serials {
		if seen >= serial {
			hits[fault]++
		}
	}
	now := time.Now()
	next := clock.Setting{Serial: max(s.setting.Serial, seen) + 1, Since: now, Skew: s.setting.SkewAt(now) - s.offset, Rate: 1}
	serials := map[int]int{}
	s.offset = 0
	for _, r := range rules {
		serial, known := s.serials[r.Fault]
		if !known {
			serial = next.Serial
		}
		serials[r.Fault] = serial
		switch {
		case r.Action == rule.ClockOffset:
			s.offset += r.Delay
		case r.Action == rule.ClockRate:
			next.Rate *= r.Rate
		case !known:
			next.Skew += r.Delay
		}
	}
	next.Skew += s.offset
	s.setting, s.serials = next, serials
	return next.Publish(s.path)
}
