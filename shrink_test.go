package splitvote

import (
	"testing"

	"github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
)

func TestAShrinkCountsOnlyItsKindOfAnomaly(t *testing.T) {
	g, result := gomega.NewWithT(t), &Result{Result: &checker.Result{Groups: []finding.Group{
		{Property: "mine", Kind: "lost", Count: 2}, {Property: "mine", Kind: "stale", Count: 5}, {Property: "other", Kind: "lost", Count: 9},
	}}}
	g.Expect(result.KindOf("mine")).To(gomega.Equal("stale"))
	for kind, want := range map[string]int{"lost": 2, "stale": 5, "cycle": 0, "": 7} {
		g.Expect((&Shrink{Property: "mine", Kind: kind}).anomalies(result.Result)).To(gomega.Equal(want), kind)
	}
}
