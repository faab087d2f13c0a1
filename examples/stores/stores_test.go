package stores_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	. "github.com/splitvote/splitvote/examples/internal/exampletest"
	"github.com/splitvote/splitvote/examples/stores"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent/local"
)

func TestStores(t *testing.T) {
	Run(t, "storage engines", errors.Join(stores.Missing(), local.DiskUnavailable()))
}

// scripted has a short run take those steps.
func scripted(system splitvote.System, steps string) splitvote.Test {
	return Scripted(stores.Test(system, nil, 1, 0), 1500*time.Millisecond, steps)
}

const powerLosses = "{fault: power-loss, torn: true, for: 20ms}, {after: 700ms, fault: power-loss, for: 20ms}"

var _ = DescribeTableSubtree("under ext4", func(engine func(syncs bool) splitvote.System) {
	It("is valid with its syncs on", Quick, func() {
		result := Try(scripted(engine(true), powerLosses))
		Expect(result).To(And(splitvote.BeValid(), splitvote.Keep("strict-serializable", "recovery", "crash"), HaveField("Properties", HaveLen(3))))
		Expect(os.ReadFile(filepath.Join(result.Dir, splitvote.HistoryFile))).NotTo(ContainSubstring("votes"), "a store has no commit protocol")
	})

	for seed := range uint64(10) {
		It(fmt.Sprint("is valid under `power` with its syncs on, and invalid with them off, seed ", seed+1), func() {
			power, err := nemesis.Load("power")
			Expect(err).NotTo(HaveOccurred())
			Expect(Try(stores.Test(engine(true), power, seed+1, 6*time.Second))).To(And(splitvote.BeValid(), splitvote.Keep("strict-serializable")))
			Expect(Try(stores.Test(engine(false), power, seed+1, 6*time.Second))).To(splitvote.Break())
		})
	}
}, Entry("bbolt", stores.Bolt), Entry("SQLite", stores.SQLite), Entry("Redis", stores.Redis))

var _ = Describe("a failed run", Quick, func() {
	const powerLoss = "{fault: power-loss, for: 20ms}"

	It("says which file lost what, and keeps the data", func() {
		result := Try(scripted(stores.Redis(false), powerLoss))
		Expect(result).To(splitvote.Break("strict-serializable"))
		Expect(result.Summary()).To(MatchRegexp(`disk: after the power-loss at .*: on s1, appendonlydir/.*incr.aof went from \d+ to 0 bytes`))
		Expect(os.ReadFile(result.Report)).To(ContainSubstring("incr.aof went from"))
		Expect(result.NeedsFilesystem()).To(Equal("ext4"))
		Expect(os.ReadFile(filepath.Join(result.Dir, "node-data", "s1", "appendonlydir", "appendonly.aof.manifest"))).To(ContainSubstring("incr.aof"))
	})

	It("says so if posix took what ext4 would have kept", func() {
		test := scripted(stores.Bolt(true), powerLoss)
		test.Schedule.Filesystem = nemesis.Posix
		result := Try(test)
		Expect(result).To(splitvote.Break("strict-serializable"))
		Expect(result.Summary()).To(ContainSubstring("lists.db is gone. Have the server sync the data directory itself, or test with `filesystem: ext4`"))
		Expect(splitvote.ReadPlan(result.Dir)).To(HaveField("Filesystem", nemesis.Posix))
	})
})

var _ = It("a server that retries a failed fsync is caught, and one that stops is valid", Quick, func() {
	const failure = "{fault: fsync-error, for: 1s}"
	Expect(Try(scripted(stores.Log(false), failure))).To(splitvote.Break("strict-serializable"))
	Expect(Try(scripted(stores.Log(true), failure))).To(splitvote.BeValid())
})

var _ = It("a hunt tries ext4 first, and says that bbolt's failure needs posix", func(ctx SpecContext) {
	test := scripted(stores.Bolt(true), powerLosses)
	test.System.Filesystem = ""
	result, err := splitvote.Hunt{
		Vary: func(*rand.Rand, uint64) (splitvote.Test, error) { return test, nil }, Runtime: splitvote.Local, Budget: 30 * time.Second, Out: GinkgoT().TempDir(),
	}.Run(ctx)
	Expect(err).NotTo(HaveOccurred())
	Expect(result.Runs[:len(result.Runs)*2/3]).To(HaveEach(And(HaveField("Filesystem", "ext4"), HaveField("Kind", ""))))
	Expect(result.Summary()).To(ContainSubstring("filesystem: the failures followed losses that only posix allows"))
})
