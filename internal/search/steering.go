package search

import (
	"math/rand/v2"

	"github.com/splitvote/splitvote/checker/finding"
)

// recipe is the seeds from which a hunt makes up one test.
type recipe struct{ shape, faults uint64 }

// steering picks a hunt's next recipe: a fresh one, or a variation of one that
// reached what few others have.
type steering struct {
	tried []triedRecipe
	total map[string]int
}

type triedRecipe struct {
	recipe
	reached []finding.Reach
	varied  int
}

// remembered bounds the recipes that are kept, and warmUp is how many are fresh at first.
const remembered, warmUp = 256, 4

func (s *steering) learn(r recipe, reached []finding.Reach) {
	if s.total == nil {
		s.total = map[string]int{}
	}
	for _, reach := range reached {
		s.total[reach.Name] += reach.Count
	}
	s.tried = append(s.tried[max(len(s.tried)-remembered, 0):], triedRecipe{recipe: r, reached: reached})
}

// score is the sum of a run's shares of all that was reached, squared so that
// owning one rare situation counts for more than a little of every common one.
// It fades as the recipe is varied, or one lucky run would take the hunt over.
func (s *steering) score(t *triedRecipe) (score float64) {
	for _, reach := range t.reached {
		share := float64(reach.Count) / float64(s.total[reach.Name]+1)
		score += share * share
	}
	return score / float64(1+t.varied)
}

func (s *steering) next(random *rand.Rand) recipe {
	fresh := recipe{random.Uint64(), random.Uint64()}
	if len(s.tried) < warmUp || random.IntN(2) == 0 {
		return fresh
	}
	// A fresh recipe is in the draw too, and wins where no run stands out.
	var chosen *triedRecipe
	sum := 1 / float64(len(s.tried))
	for i := range s.tried {
		score := s.score(&s.tried[i])
		if sum += score; random.Float64()*sum < score {
			chosen = &s.tried[i]
		}
	}
	if chosen == nil {
		return fresh
	}
	chosen.varied++
	// The plan is drawn anew in any case, from the run's own seed.
	if random.IntN(3) == 0 {
		return chosen.recipe
	}
	return recipe{fresh.shape, chosen.faults}
}
