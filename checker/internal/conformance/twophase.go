package conformance

import (
	"slices"
	"strings"

	"github.com/splitvote/splitvote/checker/spec"
)

// twoPhase replays Two-Phase Commit.
type twoPhase struct {
	cast
	state *spec.TwoPhase
}

// choseToAbort reports whether the RM aborted without having prepared.
func (t *twoPhase) choseToAbort(rm int) bool {
	return t.state.RMStates()[rm] == spec.Aborted && !t.state.SentPrepared[rm]
}

func (t *twoPhase) take(s *step) *objection {
	if strings.HasPrefix(s.name, "manager-") && !slices.Contains(t.acceptors, s.node) {
		return notAcceptor
	}
	switch s.name {
	case ">vote":
		return eachVote(s, func(v *vote) *objection {
			return t.firstVote(t.state, s, v, func(rm int) bool {
				return v.value == spec.Prepared && t.state.SentPrepared[rm] || v.value == spec.Aborted && t.choseToAbort(rm)
			})
		})
	case "manager-committed":
		for rm := range t.instances {
			t.state.TMRcvPrepared(rm)
		}
		if t.state.TM != spec.Working {
			return managerDecided
		}
		return unless(t.state.TMCommit(), notAllPrepared)
	case "manager-aborted":
		return unless(t.state.TMAbort(), managerDecided)
	case ">commit":
		return unless(t.state.SentCommit, notToldCommit)
	case ">abort":
		for rm := range t.instances {
			t.state.SentAbort = t.state.SentAbort || t.choseToAbort(rm) // the short cut
		}
		return unless(t.state.SentAbort, notToldAbort)
	case ">phase1a", ">phase1b", ">phase2a", ">phase2b":
		return otherProtocol
	}
	if s.isMessage() {
		return nil
	}
	return t.changeState(t.state, s)
}
