package search

import (
	"context"
	"fmt"
	"os"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/nemesis"
)

// hunting runs a hunt of trials that take a second each, and whose results script fills in.
func hunting(t *testing.T, h Hunt, script func(c Choice, r *checker.Result)) (result *rundir.Result, choices []Choice) {
	h.Out, h.Shards = t.TempDir(), max(h.Shards, 1)
	h.Prepare = func(c Choice) (Trial, error) {
		choices = append(choices, c)
		return func(context.Context, string) (*checker.Result, error) {
			time.Sleep(time.Second)
			r := &checker.Result{Run: &history.Run{Plan: &history.Plan{}}, Properties: []finding.Property{{Name: "mine", Evidence: 1}}}
			script(c, r)
			r.Conclude()
			return r, nil
		}, nil
	}
	synctest.Test(t, func(t *testing.T) {
		var err error
		result, err = h.Run(t.Context())
		NewWithT(t).Expect(err).NotTo(HaveOccurred())
	})
	return result, choices
}

func TestAHuntTakesItsShardsSeedsAndTurnsToPosixLast(t *testing.T) {
	g := NewWithT(t)
	result, choices := hunting(t, Hunt{Budget: 10 * time.Second, Seed: 100, Shard: 1, Shards: 3}, func(Choice, *checker.Result) {})
	g.Expect(result.Verdict).To(Equal(checker.Valid))
	g.Expect(choices).To(HaveLen(10))
	for i, c := range choices {
		g.Expect(c.Seed).To(BeEquivalentTo(101 + 3*i))
		posix := c.Filesystem == nemesis.Posix
		g.Expect(posix).To(Equal(i >= 8))
	}
}

func TestAHuntKeepsAFewRunsOfEachFailure(t *testing.T) {
	g := NewWithT(t)
	failing := func(c Choice, r *checker.Result) {
		if c.Seed >= 2 {
			r.Anomalies = []finding.Anomaly{{Property: "mine", Explanation: fmt.Sprint("in seed ", c.Seed)}}
		}
	}
	result, _ := hunting(t, Hunt{Budget: 20 * time.Second}, failing)
	g.Expect(result.Headline()).To(Equal("mine broken: in seed 2"))
	g.Expect(result.Properties).To(HaveExactElements(And(HaveField("Anomalies", 18), HaveField("Evidence", 20))))
	g.Expect(os.ReadDir(result.Dir)).To(HaveLen(keptPerKind + 3))

	_, choices := hunting(t, Hunt{Budget: 20 * time.Second, StopOnFirst: true}, failing)
	g.Expect(choices).To(HaveLen(3))
}

func TestWhichInconclusiveRunsAHuntCanMakeUpFor(t *testing.T) {
	for name, c := range map[string]struct {
		runs    uint64
		serious bool
		want    checker.Verdict
	}{"a few": {3, false, checker.Valid}, "most": {6, false, checker.Inconclusive}, "one that may hide an anomaly": {1, true, checker.Inconclusive}} {
		result, _ := hunting(t, Hunt{Budget: 10 * time.Second}, func(choice Choice, r *checker.Result) {
			if choice.Seed < c.runs {
				r.Doubts = []history.Doubt{{Reason: fmt.Sprint("only ", choice.Seed, " committed"), Serious: c.serious}}
			}
		})
		NewWithT(t).Expect(result.Verdict).To(Equal(c.want), name)
		NewWithT(t).Expect(append(result.Warnings, result.Headline())).To(ContainElement(MatchRegexp("^in seed-0.* only 0 committed")), name)
	}
}
