package spec

import (
	"flag"
	"testing"

	. "github.com/onsi/gomega"
)

var large = flag.Bool("large", false, "also explore the 1.3 million states of PaxosCommit")

// The counts are TLC's.
func TestStateCounts(t *testing.T) {
	g := NewWithT(t)
	g.Expect(Explore(NewTCommit(3), NewTCommit(3).Actions())).To(Equal(34))
	g.Expect(Explore(NewTwoPhase(3), NewTwoPhase(3).Actions())).To(Equal(288))
	g.Expect(Explore(NewTwoPhase(6), NewTwoPhase(6).Actions())).To(Equal(50_816))
}

func TestPaxosCommitStateCount(t *testing.T) {
	if !*large {
		t.Skip("run with -large, or `make spec`")
	}
	init := NewPaxosCommit(2, 3)
	NewWithT(t).Expect(Explore(init, init.Actions(1))).To(Equal(1_321_761))
}

func TestExploreFindsAWrongAction(t *testing.T) {
	g, init := NewWithT(t), NewPaxosCommit(1, 3)
	g.Expect(Explore(init, init.Actions(1))).To(BeNumerically(">", 1000))
	presumeAbort := func(s *PaxosCommit) bool { return s.Send(Proposal(0, 1, Aborted)) }
	_, err := Explore(init, append(init.Actions(1), presumeAbort))
	g.Expect(err).To(MatchError(ContainSubstring("TCommit has no step")))

	twoPhase := NewTwoPhase(2)
	giveUp := func(s *TwoPhase) bool { return s.rms.move(s.rms.RM[0] == Prepared, 0, Aborted) }
	_, err = Explore(twoPhase, append(twoPhase.Actions(), giveUp))
	g.Expect(err).To(HaveOccurred())
}
