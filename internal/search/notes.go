package search

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
)

// note is a warning, or a reason for being inconclusive, of some of the runs, in the words of the first.
type note struct {
	history.Doubt
	pattern string // the words without their numbers
	first   string // the run's name
	runs    int
}

func (n note) String() string {
	if n.runs > 1 {
		return fmt.Sprintf("in %s and %d more of the runs, %s", n.first, n.runs-1, n.Reason)
	}
	return fmt.Sprintf("in %s, %s", n.first, n.Reason)
}

// maxNotes bounds the different warnings of a series, and its serious reasons for being inconclusive.
const maxNotes = 20

var particulars = regexp.MustCompile(`[0-9]+|; the first is.*`)

// addNotes keeps what a run had to say. Its reasons for being inconclusive become warnings, because other
// runs can make up for one that proved too little; but not if they are serious.
func (s *series) addNotes(run string, r *checker.Result) {
	var said []history.Doubt
	for _, d := range r.Doubts {
		if r.Verdict != checker.Invalid || d.Serious {
			said = append(said, d)
		}
	}
	for _, warning := range r.Warnings {
		said = append(said, history.Doubt{Reason: warning})
	}
	for _, d := range said {
		pattern := particulars.ReplaceAllString(d.Reason, "")
		alike := slices.DeleteFunc(slices.Clone(s.notes), func(n note) bool { return n.Serious != d.Serious })
		if i := slices.IndexFunc(s.notes, func(n note) bool { return n.pattern == pattern }); i >= 0 {
			s.notes[i].runs++
		} else if len(alike) < maxNotes {
			s.notes = append(s.notes, note{d, pattern, run, 1})
		}
	}
}
