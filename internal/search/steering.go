package search

import (
	"math/rand/v2"

	"github.com/splitvote/splitvote/checker/finding"
)

// steering picks an earlier run that is worth varying: one that showed new sites, or reached what few others have.
type steering struct {
	tried []triedRecipe
	total map[string]int
}

type triedRecipe struct {
	recipe
	reached []finding.Reach
	novel   int // sites that no run before it had shown
	varied  int
}

// remembered bounds the recipes that are kept.
const remembered = 256

func (s *steering) learn(r recipe, reached []finding.Reach, novel int) {
	if s.total == nil {
		s.total = map[string]int{}
	}
	for _, reach := range reached {
		s.total[reach.Name] += reach.Count
	}
	s.tried = append(s.tried[max(len(s.tried)-remembered, 0):], triedRecipe{recipe: r, reached: reached, novel: novel})
}

// score is the sum of a run's shares of all that was reached, squared so that
// owning one rare situation counts for more than a little of every common one. New sites add up to 1.
// It fades as the recipe is varied, or one lucky run would take the hunt over.
func (s *steering) score(t *triedRecipe) (score float64) {
	const enough = 3 // new sites come in bunches
	score = float64(min(t.novel, enough)) / enough
	for _, reach := range t.reached {
		share := float64(reach.Count) / float64(s.total[reach.Name]+1)
		score += share * share
	}
	return score / float64(1+t.varied)
}

// pick draws a recipe by its score. It finds none where no run stands out.
func (s *steering) pick(random *rand.Rand) (_ recipe, found bool) {
	var chosen *triedRecipe
	sum := 1 / float64(len(s.tried)+1)
	for i := range s.tried {
		score := s.score(&s.tried[i])
		if sum += score; random.Float64()*sum < score {
			chosen = &s.tried[i]
		}
	}
	if chosen == nil {
		return recipe{}, false
	}
	chosen.varied++
	return chosen.recipe, true
}
