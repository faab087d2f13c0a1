// Package spec holds the appendix of Gray and Lamport's "Consensus on
// Transaction Commit" as executable specifications: TCommit, TwoPhase and
// PaxosCommit.
//
// Each action of a module is a method with the same name. It takes the step and
// returns true if the action is enabled, and otherwise changes nothing.
package spec

import "slices"

// RMState is the state of an RM, of the TM, or the value of an instance.
type RMState uint8

// The states. Working doubles as the TM's "init" and as the value "none".
const (
	Working RMState = iota
	Prepared
	Committed
	Aborted
)

func (s RMState) String() string {
	return [...]string{"working", "prepared", "committed", "aborted"}[s]
}

// TCommit is a state of module TCommit (appendix A.1).
type TCommit struct{ RM []RMState }

// NewTCommit is TCInit.
func NewTCommit(rms int) *TCommit { return &TCommit{make([]RMState, rms)} }

func (s *TCommit) canCommit() bool {
	return !slices.Contains(s.RM, Working) && !slices.Contains(s.RM, Aborted)
}

func (s *TCommit) notCommitted() bool { return !slices.Contains(s.RM, Committed) }

// Consistent is the invariant TCConsistent.
func (s *TCommit) Consistent() bool { return s.notCommitted() || !slices.Contains(s.RM, Aborted) }

// move sets the RM's state if enabled.
func (s *TCommit) move(enabled bool, rm int, to RMState) bool {
	if enabled {
		s.RM[rm] = to
	}
	return enabled
}

// Prepare is the action of that name.
func (s *TCommit) Prepare(rm int) bool { return s.move(s.RM[rm] == Working, rm, Prepared) }

// Decide is the action of that name, with its disjunct chosen by the outcome.
func (s *TCommit) Decide(rm int, outcome RMState) bool {
	if outcome == Committed {
		return s.move(s.RM[rm] == Prepared && s.canCommit(), rm, Committed)
	}
	return s.move(s.RM[rm] <= Prepared && s.notCommitted(), rm, Aborted)
}

// Allows reports whether going from s to the given states is a TCNext step, or no change.
func (s *TCommit) Allows(next []RMState) bool {
	for rm, state := range next {
		if state != s.RM[rm] {
			trial := s.Clone()
			stepped := state == Prepared && trial.Prepare(rm) || state >= Committed && trial.Decide(rm, state)
			return stepped && slices.Equal(trial.RM, next)
		}
	}
	return true
}

// Actions is TCNext.
func (s *TCommit) Actions() (actions []func(*TCommit) bool) {
	for rm := range s.RM {
		actions = append(actions,
			func(s *TCommit) bool { return s.Prepare(rm) },
			func(s *TCommit) bool { return s.Decide(rm, Committed) },
			func(s *TCommit) bool { return s.Decide(rm, Aborted) })
	}
	return actions
}

// Clone returns a copy.
func (s *TCommit) Clone() *TCommit { return &TCommit{slices.Clone(s.RM)} }

// RMStates is the mapping onto TCommit.
func (s *TCommit) RMStates() []RMState { return s.RM }

// AppendKey appends bytes that only equal states share.
func (s *TCommit) AppendKey(b []byte) []byte {
	for _, state := range s.RM {
		b = append(b, byte(state))
	}
	return b
}
