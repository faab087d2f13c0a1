package spec

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// MessageType is the type of a message of PaxosCommit.
type MessageType uint8

// The types.
const (
	Phase1a MessageType = iota
	Phase1b
	Phase2a
	Phase2b
	Commit
	Abort
)

// NoBallot is the specification's -1.
const NoBallot = -1

// Message is a message of PaxosCommit. The fields that its type lacks are zero.
type Message struct {
	Type      MessageType
	Val       RMState
	Ins, Acc  int16
	MBal, Bal int64
}

func compareMessages(a, b Message) int {
	pack := func(m *Message) int64 { return int64(m.Type)<<40 | int64(m.Ins)<<24 | int64(m.Acc)<<8 | int64(m.Val) }
	if order := cmp.Compare(pack(&a), pack(&b)); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.MBal, b.MBal), cmp.Compare(a.Bal, b.Bal))
}

// AcceptorState is aState[ins][ac].
type AcceptorState struct {
	MBal, Bal int64
	Val       RMState
}

// PaxosCommit is a state of module PaxosCommit (appendix A.3). Its majorities
// are all sets of more than half of the acceptors.
type PaxosCommit struct {
	rms       TCommit
	acceptors int
	aState    []AcceptorState
	msgs      []Message // sorted
}

// NewPaxosCommit is PCInit.
func NewPaxosCommit(rms, acceptors int) *PaxosCommit {
	return &PaxosCommit{
		rms: *NewTCommit(rms), acceptors: acceptors, msgs: make([]Message, 0, 4*rms),
		aState: slices.Repeat([]AcceptorState{{Bal: NoBallot}}, rms*acceptors),
	}
}

// Acceptor returns aState[ins][acc].
func (s *PaxosCommit) Acceptor(ins, acc int) *AcceptorState { return &s.aState[ins*s.acceptors+acc] }

// Sent is m ∈ msgs.
func (s *PaxosCommit) Sent(m Message) bool {
	_, found := slices.BinarySearchFunc(s.msgs, m, compareMessages)
	return found
}

// Send adds a message. On its own it is no step of the specification.
func (s *PaxosCommit) Send(m Message) bool {
	if at, found := slices.BinarySearchFunc(s.msgs, m, compareMessages); !found {
		s.msgs = slices.Insert(s.msgs, at, m)
	}
	return true
}

func (s *PaxosCommit) majority(is func(m *Message) bool) bool {
	count := 0
	for i := range s.msgs {
		if is(&s.msgs[i]) {
			count++
		}
	}
	return count > s.acceptors/2
}

// Proposal returns the phase 2a message with these fields.
func Proposal(ins int, bal int64, val RMState) Message {
	return Message{Type: Phase2a, Ins: int16(ins), Bal: bal, Val: val}
}

// RMPrepare is the action of that name.
func (s *PaxosCommit) RMPrepare(rm int) bool {
	return s.rms.Prepare(rm) && s.Send(Proposal(rm, 0, Prepared))
}

// RMChooseToAbort is the action of that name.
func (s *PaxosCommit) RMChooseToAbort(rm int) bool {
	return s.rms.move(s.rms.RM[rm] == Working, rm, Aborted) && s.Send(Proposal(rm, 0, Aborted))
}

// RMRcvCommitMsg is the action of that name.
func (s *PaxosCommit) RMRcvCommitMsg(rm int) bool {
	return s.rms.move(s.Sent(Message{Type: Commit}), rm, Committed)
}

// RMRcvAbortMsg is the action of that name.
func (s *PaxosCommit) RMRcvAbortMsg(rm int) bool {
	return s.rms.move(s.Sent(Message{Type: Abort}), rm, Aborted)
}

// Phase1a is the action of that name.
func (s *PaxosCommit) Phase1a(bal int64, rm int) bool {
	return bal > 0 && s.Send(Message{Type: Phase1a, Ins: int16(rm), Bal: bal})
}

// Phase2a is the action of that name, for the majorities that lead to val.
func (s *PaxosCommit) Phase2a(bal int64, rm int, val RMState) bool {
	if s.Sent(Proposal(rm, bal, Prepared)) || s.Sent(Proposal(rm, bal, Aborted)) {
		return false
	}
	promise := func(m *Message) bool { return m.Type == Phase1b && int(m.Ins) == rm && m.MBal == bal }
	// A majority has maxbal as its highest ballot iff a majority reports none higher.
	for _, highest := range s.msgs {
		implied := highest.Val
		if highest.Bal == NoBallot {
			implied = Aborted
		}
		if promise(&highest) && implied == val && s.majority(func(m *Message) bool { return promise(m) && m.Bal <= highest.Bal }) {
			return s.Send(Proposal(rm, bal, val))
		}
	}
	return false
}

// Decided is the operator of that name: the instance has chosen val.
func (s *PaxosCommit) Decided(rm int, val RMState) bool {
	vote := func(m *Message) bool { return m.Type == Phase2b && int(m.Ins) == rm && m.Val == val }
	for i := range s.msgs {
		if one := &s.msgs[i]; vote(one) && s.majority(func(m *Message) bool { return vote(m) && m.Bal == one.Bal }) {
			return true
		}
	}
	return false
}

// Decide is the action of that name, with its disjunct chosen by the outcome.
func (s *PaxosCommit) Decide(outcome RMState) bool {
	for rm := range s.rms.RM {
		if outcome == Committed && !s.Decided(rm, Prepared) {
			return false
		}
		if outcome == Aborted && s.Decided(rm, Aborted) {
			return s.Send(Message{Type: Abort})
		}
	}
	return outcome == Committed && s.Send(Message{Type: Commit})
}

// Phase1b is the action of that name, for the phase 1a message with these fields.
func (s *PaxosCommit) Phase1b(acc, ins int, bal int64) bool {
	a := s.Acceptor(ins, acc)
	if a.MBal >= bal || !s.Sent(Message{Type: Phase1a, Ins: int16(ins), Bal: bal}) {
		return false
	}
	a.MBal = bal
	return s.Send(Message{Type: Phase1b, Ins: int16(ins), MBal: bal, Bal: a.Bal, Val: a.Val, Acc: int16(acc)})
}

// Phase2b is the action of that name, for the phase 2a message with these fields.
func (s *PaxosCommit) Phase2b(acc, ins int, bal int64, val RMState) bool {
	a := s.Acceptor(ins, acc)
	if a.MBal > bal || !s.Sent(Proposal(ins, bal, val)) {
		return false
	}
	*a = AcceptorState{MBal: bal, Bal: bal, Val: val}
	return s.Send(Message{Type: Phase2b, Ins: int16(ins), Bal: bal, Val: val, Acc: int16(acc)})
}

// Actions is PCNext, with the ballots from 0 to the given one.
func (s *PaxosCommit) Actions(highestBallot int64) []func(*PaxosCommit) bool {
	var actions []func(*PaxosCommit, int) bool
	for bal := range highestBallot + 1 {
		actions = append(actions, func(s *PaxosCommit, rm int) bool { return s.Phase1a(bal, rm) })
		for acc := range s.acceptors {
			actions = append(actions, func(s *PaxosCommit, rm int) bool { return s.Phase1b(acc, rm, bal) })
		}
		for _, val := range []RMState{Prepared, Aborted} {
			actions = append(actions, func(s *PaxosCommit, rm int) bool { return s.Phase2a(bal, rm, val) })
			for acc := range s.acceptors {
				actions = append(actions, func(s *PaxosCommit, rm int) bool { return s.Phase2b(acc, rm, bal, val) })
			}
		}
	}
	actions = append(actions, (*PaxosCommit).RMPrepare, (*PaxosCommit).RMChooseToAbort, (*PaxosCommit).RMRcvCommitMsg, (*PaxosCommit).RMRcvAbortMsg)
	return append(forEach(len(s.rms.RM), actions...),
		func(s *PaxosCommit) bool { return s.Decide(Committed) },
		func(s *PaxosCommit) bool { return s.Decide(Aborted) })
}

// Clone returns a copy.
func (s *PaxosCommit) Clone() *PaxosCommit {
	return &PaxosCommit{*s.rms.Clone(), s.acceptors, slices.Clone(s.aState), append(make([]Message, 0, len(s.msgs)+1), s.msgs...)}
}

// RMStates is the mapping onto TCommit.
func (s *PaxosCommit) RMStates() []RMState { return s.rms.RM }

// AppendKey appends bytes that only equal states share.
func (s *PaxosCommit) AppendKey(b []byte) []byte {
	b = s.rms.AppendKey(b)
	for _, a := range s.aState {
		b = binary.AppendVarint(binary.AppendVarint(append(b, byte(a.Val)), a.MBal), a.Bal)
	}
	for _, m := range s.msgs {
		b = binary.AppendVarint(binary.AppendVarint(append(b, byte(m.Type)<<2|byte(m.Val), byte(m.Ins), byte(m.Acc)), m.MBal), m.Bal)
	}
	return b
}
