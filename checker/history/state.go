package history

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
)

// State is what an RM shows of a transaction.
type State uint8

// The states. None is no record; Forgotten is finished and collected.
const (
	None State = iota
	Working
	Prepared
	Committed
	Aborted
	Forgotten
)

var stateNames = [...]string{"none", "working", "prepared", "committed", "aborted", "forgotten"}

func (s State) String() string {
	if int(s) < len(stateNames) {
		return stateNames[s]
	}
	return "invalid"
}

// ParseState is the inverse of String.
func ParseState(name []byte) (State, bool) {
	for s, known := range stateNames {
		if string(name) == known {
			return State(s), true
		}
	}
	return None, false
}

// UnmarshalJSON takes a state's name, or its number.
func (s *State) UnmarshalJSON(text []byte) error {
	if state, known := ParseState(bytes.Trim(text, `"`)); known {
		*s = state
	} else if json.Unmarshal(text, (*uint8)(s)) != nil {
		return fmt.Errorf("%.40s is not a state: use one of %s", text, strings.Join(stateNames[:], ", "))
	}
	return nil
}

// Decided reports whether s is an outcome.
func (s State) Decided() bool { return s == Committed || s == Aborted }

// Undecided reports whether the RM has the transaction and no outcome for it.
func (s State) Undecided() bool { return s == Working || s == Prepared }
