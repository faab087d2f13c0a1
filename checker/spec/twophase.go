package spec

import "slices"

// TwoPhase is a state of module TwoPhase (appendix A.2).
type TwoPhase struct {
	rms        TCommit
	TM         RMState
	TMPrepared []bool
	// The set msgs.
	SentPrepared          []bool
	SentCommit, SentAbort bool
}

// NewTwoPhase is TPInit.
func NewTwoPhase(rms int) *TwoPhase {
	return &TwoPhase{rms: *NewTCommit(rms), TMPrepared: make([]bool, rms), SentPrepared: make([]bool, rms)}
}

// TMRcvPrepared is the action of that name.
func (s *TwoPhase) TMRcvPrepared(rm int) bool {
	if s.TM != Working || !s.SentPrepared[rm] {
		return false
	}
	s.TMPrepared[rm] = true
	return true
}

// TMCommit is the action of that name.
func (s *TwoPhase) TMCommit() bool {
	if s.TM != Working || slices.Contains(s.TMPrepared, false) {
		return false
	}
	s.TM, s.SentCommit = Committed, true
	return true
}

// TMAbort is the action of that name.
func (s *TwoPhase) TMAbort() bool {
	if s.TM != Working {
		return false
	}
	s.TM, s.SentAbort = Aborted, true
	return true
}

// RMPrepare is the action of that name.
func (s *TwoPhase) RMPrepare(rm int) bool {
	if !s.rms.Prepare(rm) {
		return false
	}
	s.SentPrepared[rm] = true
	return true
}

// RMChooseToAbort is the action of that name.
func (s *TwoPhase) RMChooseToAbort(rm int) bool {
	return s.rms.move(s.rms.RM[rm] == Working, rm, Aborted)
}

// RMRcvCommitMsg is the action of that name.
func (s *TwoPhase) RMRcvCommitMsg(rm int) bool { return s.rms.move(s.SentCommit, rm, Committed) }

// RMRcvAbortMsg is the action of that name.
func (s *TwoPhase) RMRcvAbortMsg(rm int) bool { return s.rms.move(s.SentAbort, rm, Aborted) }

// Actions is TPNext.
func (s *TwoPhase) Actions() []func(*TwoPhase) bool {
	actions := []func(*TwoPhase) bool{(*TwoPhase).TMCommit, (*TwoPhase).TMAbort}
	return append(actions, forEach(len(s.rms.RM), (*TwoPhase).TMRcvPrepared, (*TwoPhase).RMPrepare,
		(*TwoPhase).RMChooseToAbort, (*TwoPhase).RMRcvCommitMsg, (*TwoPhase).RMRcvAbortMsg)...)
}

// forEach is ∃ rm ∈ RM over some actions.
func forEach[S any](rms int, actions ...func(S, int) bool) (bound []func(S) bool) {
	for rm := range rms {
		for _, action := range actions {
			bound = append(bound, func(s S) bool { return action(s, rm) })
		}
	}
	return bound
}

// Clone returns a copy.
func (s *TwoPhase) Clone() *TwoPhase {
	clone := *s
	clone.rms, clone.TMPrepared, clone.SentPrepared = *s.rms.Clone(), slices.Clone(s.TMPrepared), slices.Clone(s.SentPrepared)
	return &clone
}

// RMStates is the mapping onto TCommit.
func (s *TwoPhase) RMStates() []RMState { return s.rms.RM }

// AppendKey appends bytes that only equal states share.
func (s *TwoPhase) AppendKey(b []byte) []byte {
	b = append(s.rms.AppendKey(b), byte(s.TM))
	for _, set := range slices.Concat(s.TMPrepared, s.SentPrepared, []bool{s.SentCommit, s.SentAbort}) {
		b = append(b, 0)
		if set {
			b[len(b)-1] = 1
		}
	}
	return b
}
