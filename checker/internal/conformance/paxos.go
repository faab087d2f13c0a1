package conformance

import (
	"slices"

	"github.com/splitvote/splitvote/checker/spec"
)

// paxos replays Paxos Commit. A traced message covers several instances, and so
// is several steps of the specification.
type paxos struct {
	cast
	state  *spec.PaxosCommit
	faster bool
}

func (p *paxos) take(s *step) *objection {
	switch s.name {
	case ">phase1a":
		for ins := range p.instances {
			if !p.state.Phase1a(s.ballot, ins) {
				return badBallot
			}
		}
		return nil
	case ">phase1b":
		return p.phase1b(s)
	case ">phase2a":
		return eachVote(s, func(v *vote) *objection { return p.phase2a(s, v) })
	case ">phase2b":
		return eachVote(s, func(v *vote) *objection { return p.phase2b(s, v) })
	case ">commit":
		return unless(p.decide(spec.Committed), notAllChosen)
	case ">abort":
		return unless(p.decide(spec.Aborted), noneChoseAborted)
	case ">vote":
		return otherProtocol
	}
	switch {
	case s.isMessage():
		return nil // the appendix leaves out Prepare, and all that only asks
	case p.faster && s.name == "committed":
		p.decide(spec.Committed)
	case p.faster && s.name == "aborted":
		p.decide(spec.Aborted)
	}
	return p.changeState(p.state, s)
}

func (p *paxos) decide(outcome spec.RMState) bool {
	for ins := 0; outcome == spec.Aborted && ins < len(p.instances); ins++ {
		if p.state.Sent(spec.Proposal(ins, 0, spec.Aborted)) {
			return p.state.Send(spec.Message{Type: spec.Abort}) // the short cut
		}
	}
	return p.state.Decide(outcome)
}

func (p *paxos) phase1b(s *step) *objection {
	acc := slices.Index(p.acceptors, s.node)
	if acc < 0 {
		return notAcceptor
	}
	if o := eachVote(s, func(v *vote) *objection { _, o := p.instance(v); return o }); o != nil {
		return o
	}
	for ins, name := range p.instances {
		said := spec.Message{Type: spec.Phase1b, Ins: int16(ins), Acc: int16(acc), MBal: s.ballot, Bal: spec.NoBallot}
		if i := slices.IndexFunc(s.votes, func(v vote) bool { return v.instance == name }); i >= 0 {
			said.Bal, said.Val = s.votes[i].ballot, s.votes[i].value
		}
		switch a := p.state.Acceptor(ins, acc); {
		case p.state.Sent(said):
		case a.Bal != said.Bal || a.Val != said.Val:
			return misreported
		case a.MBal >= s.ballot:
			return promisedHigher
		case !p.state.Phase1b(acc, ins, s.ballot):
			return notAsked
		}
	}
	return nil
}

func (p *paxos) phase2a(s *step, v *vote) *objection {
	proposed := func(ins int) bool { return p.state.Sent(spec.Proposal(ins, v.ballot, v.value)) }
	if v.ballot == 0 {
		return p.firstVote(p.state, s, v, proposed)
	}
	switch ins, o := p.instance(v); {
	case o != nil || proposed(ins):
		return o
	case p.state.Sent(spec.Proposal(ins, v.ballot, spec.Prepared+spec.Aborted-v.value)):
		return ballotReused
	default:
		return unless(p.state.Phase2a(v.ballot, ins, v.value), unjustified)
	}
}

func (p *paxos) phase2b(s *step, v *vote) *objection {
	acc := slices.Index(p.acceptors, s.node)
	switch ins, o := p.instance(v); {
	case o != nil:
		return o
	case acc < 0:
		return notAcceptor
	case p.state.Sent(spec.Message{Type: spec.Phase2b, Ins: int16(ins), Acc: int16(acc), Bal: v.ballot, Val: v.value}):
		return nil
	case p.state.Acceptor(ins, acc).MBal > v.ballot:
		return promisedHigher
	default:
		return unless(p.state.Phase2b(acc, ins, v.ballot, v.value), notProposed)
	}
}
