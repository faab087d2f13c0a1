package shrink

import (
	"strings"
	"testing"
	"time"

	"github.com/onsi/gomega"

	"github.com/splitvote/splitvote/nemesis"
)

func TestStabilizingAddsChancesAndKeepsTheScheduleShort(t *testing.T) {
	g, target := gomega.NewWithT(t), nemesis.Target{Nodes: []string{"n1", "n2"}, MessageTypes: []string{"vote"}}
	schedule, err := nemesis.Parse("steps", strings.NewReader("steps: [{overlap: [{fault: drop, nodes: n1, chance: 0.2, for: 2s}, {after: 1s, fault: kill, nodes: n2, for: 50ms}]}]"))
	g.Expect(err).NotTo(gomega.HaveOccurred())
	test := Case{}
	test.Plan, err = schedule.Plan(target, 1, 2*time.Second)
	g.Expect(err).NotTo(gomega.HaveOccurred())

	g.Expect(prolong(&test) && recur(&test) && prolong(&test)).To(gomega.BeTrue())
	g.Expect(test.Plan.For(target)).Error().NotTo(gomega.HaveOccurred())
	g.Expect(test.Plan.YAML()).To(gomega.HaveSuffix(`
      - {after: 0s, fault: drop, nodes: [n1], chance: 0.3, for: 8s}
      - {after: 1s, fault: crash-loop, nodes: [n2], flap: 300ms, for: 7s}
      - {after: 3s, fault: kill, nodes: [n2], for: 50ms}
`))
}
