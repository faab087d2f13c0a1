package commit

import (
	"slices"

	"github.com/splitvote/splitvote/checker/history"
)

// view is one transaction laid out for judging. It is reused from one to the next.
type view struct {
	id   int32
	txn  *txn
	seen []observation // in the history's order
	rms  []rmView
}

// rmView is what one RM has shown. Positions are into view.seen, or absent.
type rmView struct {
	rm          int32
	participant bool
	votedNo     bool
	// unprepared is the decision in a stream that never showed prepared.
	unprepared int
	// first and firstStreamed are the earliest showing of each state.
	first, firstStreamed [history.Forgotten]int
}

const absent = -1

func (c *Checker) load(v *view, id int32) {
	v.id, v.txn, v.seen, v.rms = id, c.txns.At(id), v.seen[:0], v.rms[:0]
	for i := v.txn.last; i >= 0; i = v.seen[len(v.seen)-1].previous {
		v.seen = append(v.seen, *c.observations.At(i))
	}
	slices.Reverse(v.seen)
	for i := range v.txn.votes {
		vote := c.votes.At(v.txn.firstVote + i)
		r := v.rm(vote.rm)
		r.participant, r.votedNo = true, r.votedNo || !vote.yes
	}
	for i := range v.seen {
		o := &v.seen[i]
		if o.rm < 0 {
			continue
		}
		r := v.rm(o.rm)
		// Without a list of participants, having the transaction shows that an RM is one.
		r.participant = r.participant || v.txn.votes == 0 && o.state != history.None
		if r.first[o.state] == absent {
			r.first[o.state] = i
		}
		if !o.streamed() || r.firstStreamed[o.state] != absent {
			continue
		}
		// A recovered decision proves nothing: a kill may have cut the stream before it.
		if s := &r.firstStreamed; o.source == fromStream && o.state.Decided() &&
			max(s[history.Prepared], s[history.Committed], s[history.Aborted]) == absent {
			r.unprepared = i
		}
		r.firstStreamed[o.state] = i
	}
}

func (v *view) rm(rm int32) *rmView {
	i := v.position(rm)
	return &v.rms[i]
}

// position finds the RM in v.rms, adding it if need be.
func (v *view) position(rm int32) int {
	for i := range v.rms {
		if v.rms[i].rm == rm {
			return i
		}
	}
	unseen := [history.Forgotten]int{absent, absent, absent, absent, absent}
	v.rms = append(v.rms, rmView{rm: rm, unprepared: absent, first: unseen, firstStreamed: unseen})
	return len(v.rms) - 1
}

// shownBefore returns where the RM showed the state before the observation at
// position i began, or absent. A stream is ordered in itself, but may lag
// behind everything else.
func (v *view) shownBefore(r *rmView, state history.State, i int) int {
	if v.seen[i].streamed() {
		if at := r.firstStreamed[state]; at < i {
			return at
		}
	} else if at := r.first[state]; at != absent && v.seen[at].index < v.seen[i].begin {
		return at
	}
	return absent
}

// find returns the first observation that matches, or absent.
func (v *view) find(match func(o *observation) bool) int {
	for i := range v.seen {
		if match(&v.seen[i]) {
			return i
		}
	}
	return absent
}

func (v *view) allYes() bool {
	return v.txn.votes > 0 && !slices.ContainsFunc(v.rms, func(r rmView) bool { return r.votedNo })
}
