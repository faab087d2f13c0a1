package search

import (
	"math/rand/v2"
	"testing"

	"github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/finding"
)

func TestSteeringReturnsToWhatWasRareAndStillExplores(t *testing.T) {
	const rare, runs, draws = 7, 20, 40
	var steer steering
	for i := range uint64(runs) {
		reached := []finding.Reach{{Name: "common", Count: 100}}
		if i == rare {
			reached = append(reached, finding.Reach{Name: "rare", Count: 30})
		}
		steer.learn(recipe{i, i}, reached)
	}
	random, picks := rand.New(rand.NewPCG(1, 1)), map[uint64]int{}
	for range draws {
		picks[min(steer.next(random).faults, runs)]++
	}
	g := gomega.NewWithT(t)
	g.Expect(picks[rare]).To(gomega.BeNumerically(">", 3*draws/runs))
	g.Expect(picks[runs]).To(gomega.BeNumerically(">=", draws/2), "fresh recipes")
}
