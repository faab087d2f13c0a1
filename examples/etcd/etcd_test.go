package etcd_test

import (
	"strings"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/etcd"
	. "github.com/splitvote/splitvote/examples/internal/exampletest"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
)

func TestEtcd(t *testing.T) {
	_, missing := etcd.System(etcd.Options{})
	RunOnRequest(t, "etcd", missing)
}

const partitions = "{fault: partition, for: 1s..2s}, {fault: partition, nodes: leader, for: 1s..2s}"

func testOf(opts etcd.Options, faults string, length time.Duration) splitvote.Test {
	schedule, err := nemesis.Parse("faults", strings.NewReader("steps: [{random: {every: 1s..2500ms, faults: ["+faults+"]}}]"))
	Expect(err).NotTo(HaveOccurred())
	return splitvote.Test{
		System: Must(etcd.System(opts)), Runtime: splitvote.Docker, Schedule: schedule, Seed: 1, Time: length, Deadline: 30 * time.Second,
		Workload: workload.Register{Spread: workload.Spread{Keys: 4, Size: 2}},
	}
}

var _ = Describe("etcd", func() {
	It("is linearizable by default, under partitions, kills, pauses and defragmentation", func() {
		test := testOf(etcd.Options{}, partitions+", {fault: kill}, {fault: pause}, {fault: custom, name: defragment}", 30*time.Second)
		Expect(Try(test)).To(And(splitvote.BeValid(), splitvote.Keep("linearizability")))
	})

	It("is caught with serializable reads under partitions", func() {
		Expect(Try(testOf(etcd.Options{SerializableReads: true}, partitions, 8*time.Second)).Broken()).To(Equal([]string{"linearizability"}))
	})
})
