package conformance

import (
	"slices"
	"strings"

	"github.com/splitvote/splitvote/checker/spec"
)

// Where a node may go beyond the appendix, each time as the paper's text allows:
//
//   - Retransmission: a message that is in msgs already may be sent again, and
//     Commit or Abort by anyone. The specification cannot tell.
//   - The short cut (section 4.2): Abort may follow a ballot 0 vote of Aborted.
//     In Two-Phase Commit, that is an RM's notice that it chose to abort.
//   - Faster Paxos Commit (section 4.3): an RM may take Decide itself.
//   - The registrar (section 6.2) is one more RM. It prepares by proposing the
//     set of all who joined, and chooses to abort by proposing ⊥.

// objection says why a step cannot be taken. It is a constant text, because most
// are only for the time being.
type objection struct{ kind, because string }

var (
	notWorking       = &objection{"vote", "the RM had voted or decided before"}
	notVoted         = &objection{"vote", "that is not the vote that the RM logged"}
	notOwnInstance   = &objection{"vote", "only an RM itself may propose at ballot 0 of its instance"}
	notParticipant   = &objection{"stranger", "the client did not make that node a participant"}
	notAcceptor      = &objection{"stranger", "that node is not an acceptor"}
	wrongSet         = &objection{"registrar", "the registrar's set is not the set of RMs that joined"}
	secondSet        = &objection{"registrar", "the registrar had proposed something else at ballot 0"}
	notToldCommit    = &objection{"outcome", "no Commit had been decided"}
	notToldAbort     = &objection{"outcome", "no Abort had been decided, and a prepared RM may not abort by itself"}
	notAllChosen     = &objection{"decide", "not every instance had chosen Prepared, by a majority of the acceptors at one ballot"}
	noneChoseAborted = &objection{"decide", "no instance had chosen Aborted, and no RM had voted no at ballot 0"}
	badBallot        = &objection{"phase1a", "phase 1 needs a ballot above 0"}
	notAsked         = &objection{"phase1b", "no leader had sent phase 1a for that ballot"}
	promisedHigher   = &objection{"promise", "the acceptor had promised or accepted a higher ballot"}
	misreported      = &objection{"phase1b", "that is not what the acceptor had accepted"}
	ballotReused     = &objection{"phase2a", "another value had been proposed at that ballot"}
	unjustified      = &objection{"phase2a", "no majority of phase 1b replies to that ballot allows the value: a leader must propose what was accepted at the highest ballot reported"}
	notProposed      = &objection{"phase2b", "nobody had proposed that value at that ballot"}
	managerDecided   = &objection{"decide", "the manager had decided before"}
	notAllPrepared   = &objection{"decide", "not every RM had prepared"}
	otherProtocol    = &objection{"stranger", "the protocol has no such step"}
)

func unless(allowed bool, o *objection) *objection {
	if allowed {
		return nil
	}
	return o
}

// rules takes a step in a specification, or objects.
type rules interface{ take(s *step) *objection }

// cast is who takes part in a transaction. The registrar, if any, comes last.
type cast struct {
	instances []string
	acceptors []string
}

// rmActions is what the two specifications have in common.
type rmActions interface {
	RMPrepare(rm int) bool
	RMChooseToAbort(rm int) bool
	RMRcvCommitMsg(rm int) bool
	RMRcvAbortMsg(rm int) bool
	RMStates() []spec.RMState
}

func (c *cast) changeState(state rmActions, s *step) *objection {
	rm := slices.Index(c.instances, s.node)
	switch {
	case rm < 0:
		return notParticipant
	case s.name == "prepared":
		return unless(state.RMPrepare(rm), notWorking)
	case s.name == "refused":
		return unless(state.RMChooseToAbort(rm), notWorking)
	case s.name == "committed":
		return unless(state.RMRcvCommitMsg(rm), notToldCommit)
	case s.name == "aborted":
		return unless(state.RMRcvAbortMsg(rm), notToldAbort)
	}
	return otherProtocol
}

// instance returns the number of a vote's instance.
func (c *cast) instance(v *vote) (int, *objection) {
	ins := slices.Index(c.instances, v.instance)
	if ins < 0 {
		return 0, notParticipant
	}
	if v.instance != Registrar || v.value != spec.Prepared {
		return ins, nil
	}
	members := 0
	for name := range strings.SplitSeq(strings.TrimPrefix(v.joined, "+"), "+") {
		members++
		if !slices.Contains(c.instances, name) {
			return ins, wrongSet
		}
	}
	return ins, unless(members == len(c.instances)-1, wrongSet)
}

// firstVote checks a vote at ballot 0. cast tells whether the instance has that vote.
func (c *cast) firstVote(state rmActions, s *step, v *vote, cast func(ins int) bool) *objection {
	ins, o := c.instance(v)
	switch {
	case o != nil:
		return o
	case v.instance != Registrar && v.instance != s.node:
		return notOwnInstance
	case v.instance != Registrar || cast(ins):
		return unless(cast(ins), notVoted)
	case v.value == spec.Prepared:
		return unless(state.RMPrepare(ins), secondSet)
	default:
		return unless(state.RMChooseToAbort(ins), secondSet)
	}
}

func eachVote(s *step, take func(v *vote) *objection) *objection {
	for i := range s.votes {
		if o := take(&s.votes[i]); o != nil {
			return o
		}
	}
	return nil
}
