package search

import (
	"math/rand/v2"
	"testing"

	"github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/finding"
)

func TestSteeringReturnsToWhatWasRareOrNew(t *testing.T) {
	const rare, novel, runs, draws = 7, 11, 20, 40
	var steer steering
	for i := range uint64(runs) {
		reached, sites := []finding.Reach{{Name: "common", Count: 100}}, 0
		switch i {
		case rare:
			reached = append(reached, finding.Reach{Name: "rare", Count: 30})
		case novel:
			sites = 5
		}
		steer.learn(recipe{Faults: i}, reached, sites)
	}
	random, picks := rand.New(rand.NewPCG(1, 1)), map[uint64]int{}
	for range draws {
		if r, found := steer.pick(random); found {
			picks[r.Faults]++
		}
	}
	g := gomega.NewWithT(t)
	g.Expect(min(picks[rare], picks[novel])).To(gomega.BeNumerically(">", 3*draws/runs))
	g.Expect(picks[rare]+picks[novel]).To(gomega.BeNumerically("<", draws), "they do not take the hunt over")
}
