package agent

import (
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/internal/faketime"
	"github.com/splitvote/splitvote/nemesis/agent/clock"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

const (
	// offsetSuffix follows the hook's file to name the one that libfaketime reads.
	offsetSuffix = ".offset"
	// driftStep is how often that is rewritten while the clock runs at a wrong rate.
	driftStep = 5 * time.Millisecond
)

// skew turns clock rules into the file that the server's hook reads, or libfaketime.
type skew struct {
	ctx  context.Context
	path string

	mu      sync.Mutex
	setting clock.Setting
	offset  time.Duration // the part of the skew that ends with its rules
	serials map[int]int   // by fault: the first setting that had it

	faking bool
	opened func() bool // whether libfaketime has read a file of this setting
	seen   int         // the last setting of which it has
}

func (s *skew) apply(rules []rule.Rule, hits rule.Hits) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	rules = slices.DeleteFunc(slices.Clone(rules), func(r rule.Rule) bool { return r.Action < rule.ClockOffset || r.Action > rule.ClockRate })
	if len(rules)+len(s.serials) == 0 {
		return nil
	}
	s.noteReading()
	seen := max(clock.Seen(s.path), s.seen)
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
	return errors.Join(next.Publish(s.path), s.publishOffset())
}

// fakeTime returns the variables that put a program's clock under the rules.
func (s *skew) fakeTime(program string) ([]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	env, err := faketime.Env(program, s.path+offsetSuffix)
	if err != nil || s.faking {
		return env, err
	}
	s.faking = true
	go s.drift()
	return env, s.publishOffset()
}

// drift moves the offset in small steps. libfaketime's own rates would change the length of sleeps too.
func (s *skew) drift() {
	for alive := true; alive; {
		alive = ctxtime.Sleep(s.ctx, driftStep)
		s.mu.Lock()
		if !alive {
			s.noteReading()
		} else if s.setting.Serial > 0 && s.setting.Rate != 1 {
			_ = s.publishOffset() // the next change of the rules reports what stays wrong
		}
		s.mu.Unlock()
	}
}

func (s *skew) noteReading() {
	if s.opened != nil && s.opened() {
		s.seen = s.setting.Serial
	}
	s.opened = nil
}

func (s *skew) publishOffset() (err error) {
	if !s.faking {
		return nil
	}
	s.noteReading()
	path := s.path + offsetSuffix
	err = os.WriteFile(path+".new", faketime.Offset(s.setting.SkewAt(time.Now())), 0o644)
	if err == nil && s.seen < s.setting.Serial {
		s.opened, err = watchOpening(path + ".new")
	}
	if err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
