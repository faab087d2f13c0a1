package splitvote

import (
	"math/rand/v2"

	"github.com/splitvote/splitvote/checker/finding"
)

// recipe is the seeds from which a hunt makes up one test.
type recipe struct{ shape, faults uint64 }

// steering picks a hunt's next recipe. Half of the time it varies an earlier one,
// preferring those that reached what few others have.
type steering struct {
	tried []triedRecipe
	total map[string]int
}

type triedRecipe struct {
	recipe
	reached []finding.Reach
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
	s.tried = append(s.tried[max(len(s.tried)-remembered, 0):], triedRecipe{r, reached})
}

// rarity is the sum of a run's shares of all that was reached, squared so that
// owning one rare situation counts for more than a little of every common one.
func (s *steering) rarity(t triedRecipe) (score float64) {
	for _, reach := range t.reached {
		share := float64(reach.Count) / float64(s.total[reach.Name]+1)
		score += share * share
	}
	return score
}

func (s *steering) next(random *rand.Rand) recipe {
	fresh, sum := recipe{random.Uint64(), random.Uint64()}, 0.0
	if len(s.tried) < warmUp || random.IntN(2) == 0 {
		return fresh
	}
	chosen := fresh
	for _, t := range s.tried {
		score := s.rarity(t)
		if sum += score; random.Float64()*sum < score {
			chosen = t.recipe
		}
	}
	// The plan is drawn anew in any case, from the run's own seed.
	if random.IntN(2) == 0 {
		chosen.shape = fresh.shape
	}
	return chosen
}
