package spec

import (
	"bytes"
	"fmt"
)

// State is a state of one of the modules.
type State[S any] interface {
	Clone() S
	AppendKey(b []byte) []byte
	RMStates() []RMState
}

// Explore visits every state that the actions reach from init, and returns how
// many there are. Like TLC on the appendix's theorems, it checks that each step
// is one that TCommit allows, and that TCConsistent holds.
func Explore[S State[S]](init S, actions []func(S) bool) (states int, err error) {
	seen := map[string]struct{}{string(init.AppendKey(nil)): {}}
	var key, nextKey []byte
	for stack := []S{init}; len(stack) > 0; {
		state := stack[len(stack)-1]
		stack, key = stack[:len(stack)-1], state.AppendKey(key[:0])
		abstract := &TCommit{state.RMStates()}
		if !abstract.Consistent() {
			return len(seen), fmt.Errorf("TCConsistent does not hold in %v", abstract.RM)
		}
		next := state.Clone()
		for _, action := range actions {
			if !action(next) {
				continue
			}
			if nextKey = next.AppendKey(nextKey[:0]); bytes.Equal(key, nextKey) {
				continue
			}
			if !abstract.Allows(next.RMStates()) {
				return len(seen), fmt.Errorf("TCommit has no step from %v to %v", abstract.RM, next.RMStates())
			}
			if _, known := seen[string(nextKey)]; !known {
				seen[string(nextKey)] = struct{}{}
				stack = append(stack, next)
			}
			next = state.Clone()
		}
	}
	return len(seen), nil
}
