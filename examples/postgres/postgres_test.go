package postgres_test

import (
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	. "github.com/splitvote/splitvote/examples/internal/exampletest"
	"github.com/splitvote/splitvote/examples/postgres"
	"github.com/splitvote/splitvote/examples/twophase"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
)

func TestPostgreSQL(t *testing.T) {
	_, missing := postgres.Server()
	Run(t, "PostgreSQL", missing)
}

func testOf(opts twophase.Options, kinds ...nemesis.Kind) splitvote.Test {
	return twophase.Test(Must(postgres.System(opts)), kinds...)
}

var _ = Describe("with default durability, PostgreSQL", func() {
	It("keeps Stability and Consistency under partitions, kills and power loss", Quick, func() {
		test := testOf(twophase.Options{}, nemesis.Partition, nemesis.Kill, nemesis.PowerLoss)
		Expect(Try(test)).To(And(splitvote.BeValid(), splitvote.Keep("stability", "consistency", "durability", "non-blocking")))
	})

	It("keeps a bank's total under the same", func() {
		test := testOf(twophase.Options{}, nemesis.Partition, nemesis.Kill, nemesis.PowerLoss)
		test.Workload = workload.Bank{}
		Expect(Try(test)).To(And(splitvote.BeValid(), splitvote.Keep("bank-total", "bank-ledger")))
	})

	It("blocks when its coordinator stays dead", func() {
		test := testOf(twophase.Options{})
		test.Time, test.Survive = time.Second, new(1)
		Expect(Try(test).Broken()).To(Equal([]string{"non-blocking"}))
	})

	It("shows a wrong total to lock-free reads, with no fault at all", Quick, func() {
		test := testOf(twophase.Options{LockFreeReads: true})
		test.Time, test.Workload = 3*time.Second, workload.Bank{}
		Expect(Try(test)).To(And(splitvote.Break("bank-total"), splitvote.Keep("consistency"), HaveField("Stats.Faults", 0)))
	})
})

var _ = Describe("with fsync=off, PostgreSQL", func() {
	noFsync := twophase.Options{Settings: []string{"fsync=off"}}

	It("passes under kills", func() {
		Expect(Try(testOf(noFsync, nemesis.Kill))).To(splitvote.BeValid())
	})

	It("is caught under power loss", func() {
		Expect(Try(testOf(noFsync, nemesis.PowerLoss))).To(splitvote.Break("durability"))
	})
})
