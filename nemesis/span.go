package nemesis

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

// Span is a duration, or a range from which the plan draws one.
type Span struct{ Min, Max time.Duration }

// Exactly returns the span of one duration.
func Exactly(d time.Duration) Span { return Span{d, d} }

// Between returns a range.
func Between(least, most time.Duration) Span { return Span{least, most} }

// longest keeps sums of durations far from overflow.
const longest = 30 * 24 * time.Hour

func (s Span) String() string {
	if s.Min == s.Max {
		return s.Min.String()
	}
	return s.Min.String() + ".." + s.Max.String()
}

// MarshalText writes "200ms" or "200ms..1s".
func (s Span) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads what MarshalText writes.
func (s *Span) UnmarshalText(text []byte) (err error) {
	least, most, ranged := strings.Cut(string(text), "..")
	if !ranged {
		most = least
	}
	if s.Min, err = parseDuration(least); err != nil {
		return err
	}
	if s.Max, err = parseDuration(most); err != nil {
		return err
	}
	return s.check()
}

func parseDuration(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	d, err := time.ParseDuration(strings.ToLower(strings.Join(strings.Fields(text), "")))
	if _, bare := strconv.ParseFloat(text, 64); err != nil && bare == nil {
		return 0, fmt.Errorf("the duration %s has no unit: write %[1]sms or %[1]ss", text)
	} else if err != nil {
		return 0, fmt.Errorf("%.40q is not a duration: write one such as 500ms or 1.5s, or a range such as 200ms..1s", text)
	}
	return d, nil
}

func (s Span) check() error {
	switch {
	case min(s.Min, s.Max) < 0:
		return fmt.Errorf("the duration %s is negative: write %s", min(s.Min, s.Max), min(s.Min, s.Max).Abs())
	case s.Min > s.Max:
		return fmt.Errorf("the range %s runs backwards: write %s", s, Span{s.Max, s.Min})
	case s.Max > longest:
		return fmt.Errorf("the duration %s is longer than the limit of %s", s.Max, longest)
	}
	return nil
}

// draw rounds to the millisecond, to keep plans readable.
func (s Span) draw(random *rand.Rand) time.Duration {
	if s.Min >= s.Max {
		return s.Min
	}
	d := s.Min + time.Duration(random.Int64N(int64(s.Max-s.Min)+1))
	return min(max(d.Round(time.Millisecond), s.Min), s.Max)
}
