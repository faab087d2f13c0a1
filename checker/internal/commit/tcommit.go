package commit

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/splitvote/splitvote/checker/history"
)

// This is the second opinion: Porcupine searches for a behaviour of the paper's
// TCommit specification (appendix A.1) that explains all that was observed. It
// shares no rule with the direct checks. The client counts as one more RM, as
// in the paper's first footnote.

// world is a state of TCommit, a byte for each RM and then one for the client.
// An RM's step is taken only when an observation demands it, which is never
// worse than taking it sooner.
type world string

const (
	stateMask     = 0x0f
	streamedShift = 4 // the high bits hold the last state in the RM's own stream
)

// sighting is an observation as the model takes it.
type sighting struct {
	rm     int
	state  history.State
	source source
}

// role is what the model knows of an RM beforehand.
type role struct{ participant, canPrepare bool }

func tcommitModel(roles []role) porcupine.Model {
	return porcupine.Model{
		Init: func() any { return world(slices.Repeat([]byte{byte(history.Working)}, len(roles)+1)) },
		Step: func(state, input, _ any) (bool, any) {
			w := []byte(state.(world))
			legal := explain(w, roles, input.(sighting))
			return legal, world(w)
		},
	}
}

func stateIn(b byte) history.State { return history.State(b & stateMask) }

func enter(w []byte, rm int, state history.State) { w[rm] = w[rm]&^stateMask | byte(state) }

// explain takes the steps that make the sighting true, if TCommit has any.
func explain(w []byte, roles []role, s sighting) bool {
	want, have := max(s.state, history.Working), stateIn(w[s.rm]) // no record is TCommit's working
	if s.source == fromStream || s.source == fromRecovery {
		// A stream tells of the past: the RM may have moved on, but never back.
		if history.State(w[s.rm]>>streamedShift) > want {
			return false
		}
		w[s.rm] = byte(want)<<streamedShift | byte(have)
		if !want.Decided() && have >= want {
			return true
		}
	}
	switch {
	case have == want:
		return true
	case have.Decided(), want == history.Working:
		return false
	case want == history.Aborted && slices.ContainsFunc(w, func(b byte) bool { return stateIn(b) == history.Committed }):
		return false // notCommitted
	case want == history.Committed && !canCommit(w, roles):
		return false
	}
	enter(w, s.rm, want)
	return true
}

// canCommit first prepares the participants that are still working.
func canCommit(w []byte, roles []role) bool {
	for rm, r := range roles {
		if r.participant && !r.canPrepare {
			return false
		}
		if r.participant && stateIn(w[rm]) == history.Working {
			enter(w, rm, history.Prepared)
		}
	}
	return !slices.ContainsFunc(w, func(b byte) bool { return stateIn(b) == history.Aborted })
}

const (
	searchTimeout = 2 * time.Second
	maxRemembered = 1 << 18
)

// linearizer runs Porcupine, and remembers its answers: most transactions have
// the same shape as an earlier one.
type linearizer struct {
	answers map[string]porcupine.CheckResult
	shape   []byte
}

func (l *linearizer) check(v *view) porcupine.CheckResult {
	l.shape = l.shape[:0]
	for i := range v.rms {
		if r := roleOf(&v.rms[i]); r.participant && r.canPrepare {
			l.shape = append(l.shape, 'y')
		} else if r.participant {
			l.shape = append(l.shape, 'n')
		} else {
			l.shape = append(l.shape, '-')
		}
	}
	l.shape = append(l.shape, 0)
	sightings(v, func(s sighting, call, _ int) {
		l.shape = binary.AppendUvarint(append(l.shape, byte(s.state)<<4|byte(s.source)), uint64(s.rm))
		l.shape = binary.AppendUvarint(l.shape, uint64(call))
	})
	if answer, known := l.answers[string(l.shape)]; known {
		return answer
	}

	roles := make([]role, len(v.rms))
	for i := range v.rms {
		roles[i] = roleOf(&v.rms[i])
	}
	var operations []porcupine.Operation
	sightings(v, func(s sighting, call, ret int) {
		operations = append(operations, porcupine.Operation{Input: s, Call: int64(2 * call), Return: int64(2*ret + 1)})
	})
	answer := porcupine.CheckOperationsTimeout(tcommitModel(roles), operations, searchTimeout)
	if l.answers == nil || len(l.answers) >= maxRemembered {
		l.answers = map[string]porcupine.CheckResult{}
	}
	l.answers[string(l.shape)] = answer
	return answer
}

func roleOf(r *rmView) role { return role{r.participant, !r.votedNo && r.unprepared == absent} }

// sightings yields the observations with their intervals, measured in
// completions so that like transactions get like numbers. Of an RM's many reads
// of one state, only the first to end and the last to begin can matter.
func sightings(v *view, yield func(s sighting, call, ret int)) {
	var buffer [32]int32
	ends := buffer[:0]
	for i := range v.seen {
		o := &v.seen[i]
		s := sighting{rm: len(v.rms), state: o.state, source: o.source}
		if o.rm >= 0 {
			s.rm = v.position(o.rm)
		} else if !o.state.Decided() {
			continue
		}
		call := len(ends)
		if o.source == fromRead {
			if v.rms[s.rm].first[o.state] != i && outlasted(v.seen[i+1:], o) {
				continue
			}
			call, _ = slices.BinarySearch(ends, o.begin)
		}
		yield(s, call, len(ends))
		ends = append(ends, o.index)
	}
}

func outlasted(later []observation, read *observation) bool {
	for i := range later {
		if o := &later[i]; o.rm == read.rm && o.state == read.state && o.begin > read.begin {
			return true
		}
	}
	return false
}
