package disk

import (
	"slices"
	"sort"
)

// span is the numbers from From up to, and without, To.
type span struct{ From, To int64 }

func (s span) overlaps(other span) bool { return s.From < other.To && other.From < s.To }

// spans is a set of numbers, as spans in order that do not touch.
type spans []span

// after returns the place of the first span that ends after a number.
func (set spans) after(number int64) int {
	return sort.Search(len(set), func(i int) bool { return set[i].To > number })
}

// reach returns where the run of members that begins at a number ends: the number itself, if it is no member.
func (set spans) reach(number int64) int64 {
	if i := set.after(number); i < len(set) && set[i].From <= number {
		return set[i].To
	}
	return number
}

func (set spans) with(s span) spans {
	first := set.after(s.From - 1)
	last := first
	for ; last < len(set) && set[last].From <= s.To; last++ {
		s = span{min(s.From, set[last].From), max(s.To, set[last].To)}
	}
	return slices.Replace(set, first, last, s)
}

func (set spans) without(s span) (rest spans) {
	for _, have := range set {
		for _, part := range []span{{have.From, min(have.To, s.From)}, {max(have.From, s.To), have.To}} {
			if part.From < part.To {
				rest = append(rest, part)
			}
		}
	}
	return rest
}

func (set spans) count() (members int64) {
	for _, s := range set {
		members += s.To - s.From
	}
	return members
}
