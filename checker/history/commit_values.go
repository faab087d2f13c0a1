package history

import (
	"encoding/json"
	"strconv"
	"unicode/utf8"
)

// The values here are written for every transaction, so they encode themselves.

// Vote is how one participant is told to vote.
type Vote struct {
	RM  string
	Yes bool
}

// Causes of a failed commit that say nothing against Non-Triviality.
const (
	CauseRefused  = "refused"  // the transaction never started
	CauseConflict = "conflict" // it met another's lock
	CauseRejected = "rejected" // an RM found that its condition did not hold
)

// Commit is the value of a commit operation. Votes and Joined belong to the
// invocation, Cause to a failure.
type Commit struct {
	Txn    string
	Votes  []Vote
	Joined bool
	Cause  string
}

// JSON encodes c.
func (c Commit) JSON() json.RawMessage {
	b := AppendString(append(make([]byte, 0, 96), `{"txn":`...), c.Txn)
	if len(c.Votes) > 0 {
		b = append(b, `,"votes":{`...)
		for _, v := range c.Votes {
			b = AppendString(b, v.RM)
			if v.Yes {
				b = append(b, `:"yes",`...)
			} else {
				b = append(b, `:"no",`...)
			}
		}
		b[len(b)-1] = '}'
	}
	if c.Joined {
		b = append(b, `,"joined":true`...)
	}
	if c.Cause != "" {
		b = AppendString(append(b, `,"cause":`...), c.Cause)
	}
	return append(b, '}')
}

// Statuses is the value of a batched status read. The invocation has no States.
type Statuses struct {
	RM     string
	Txns   []string
	States []State
}

// JSON encodes s.
func (s Statuses) JSON() json.RawMessage {
	b := AppendString([]byte(`{"rm":`), s.RM)
	if s.States == nil {
		return append(strconv.AppendInt(append(b, `,"count":`...), int64(len(s.Txns)), 10), '}')
	}
	for state := None; state <= Forgotten; state++ {
		opened := false
		for i, txn := range s.Txns {
			if s.States[i] != state {
				continue
			}
			if !opened {
				b, opened = append(AppendString(append(b, ','), state.String()), ":["...), true
			}
			b = append(AppendString(b, txn), ',')
		}
		if opened {
			b[len(b)-1] = ']'
		}
	}
	return append(b, '}')
}

// Change is an RM's entering a state.
type Change struct {
	Txn   string
	State State
}

// Changes is a piece of an RM's own stream of state changes, in order.
type Changes struct {
	RM string
	// Recovered marks the list of all that the RM remembers as it starts.
	Recovered bool
	Changes   []Change
}

// JSON encodes c.
func (c Changes) JSON() json.RawMessage {
	b := AppendString(append(make([]byte, 0, 64+32*len(c.Changes)), `{"rm":`...), c.RM)
	if c.Recovered {
		b = append(b, `,"recovered":true`...)
	}
	b = append(b, `,"changes":[`...)
	for i, change := range c.Changes {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(AppendString(append(b, '['), change.Txn), ',')
		b = append(AppendString(b, change.State.String()), ']')
	}
	return append(b, "]}"...)
}

// AppendString appends s as a JSON string.
func AppendString(b []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf {
			return append(b, marshal(s)...)
		}
	}
	return append(append(append(b, '"'), s...), '"')
}
