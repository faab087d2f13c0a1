package cost

import (
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node"
)

func TestCountsEqualFigure4(t *testing.T) {
	for _, p := range []node.Protocol{node.TwoPhase, node.Paxos, node.Faster} {
		for cell := range 5 * 3 * 2 {
			s := Setup{Protocol: p, RMs: 3 + cell%5, F: cell / 5 % 3, Colocated: cell >= 15}
			if p == node.TwoPhase && s.F > 0 {
				continue
			}
			t.Run(s.String(), func(t *testing.T) {
				t.Parallel()
				g := NewWithT(t)
				measured, err := Measure(t.Context(), s)
				if s.Colocated && s.RMs < 2*s.F+1 {
					g.Expect(err).To(MatchError(ContainSubstring("no such placement")))
					return
				}
				paper, _ := s.Figure4()
				g.Expect(err).NotTo(HaveOccurred())
				g.Expect(measured.Cost).To(Equal(paper))
			})
		}
	}
}

func TestTheFiguresThatThePaperSpellsOut(t *testing.T) {
	g := NewWithT(t)
	for p, want := range map[node.Protocol]Cost{node.TwoPhase: {12, 4, 6}, node.Paxos: {17, 5, 7}, node.Faster: {20, 4, 7}} {
		g.Expect(Measure(t.Context(), Setup{Protocol: p, RMs: 5, F: 1, Colocated: true})).To(HaveField("Cost", want))
	}
	// Section 4.3: preparing spontaneously leaves just two message delays.
	g.Expect(Measure(t.Context(), Setup{Protocol: node.Faster, RMs: 5, F: 1, Spontaneous: true})).To(HaveField("Delays", 2))
}
