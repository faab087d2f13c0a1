package postgres_test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	. "github.com/splitvote/splitvote/examples/internal/exampletest"
	"github.com/splitvote/splitvote/examples/postgres"
	"github.com/splitvote/splitvote/examples/twophase"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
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

// fromFile is the system file, for the version that is installed.
func fromFile(replacements ...string) splitvote.Test {
	server, err := postgres.Server()
	Expect(err).NotTo(HaveOccurred())
	return Load("splitvote.yaml", append(replacements, "/usr/lib/postgresql/15/bin", filepath.Dir(server.Program))...)
}

var _ = Describe("from its system file, PostgreSQL", func() {
	const crashes = "{fault: power-loss, for: 50ms}"

	It("is valid at serializable", Quick, func() {
		Expect(Try(Scripted(fromFile(), 2*time.Second, crashes))).To(And(splitvote.BeValid(), splitvote.Keep("serializable")))
	})

	It("shows write skew at repeatable read when it is held to serializable", func(ctx SpecContext) {
		result := Hunt(ctx, fromFile("isolation: serializable", "isolation: repeatable-read"), splitvote.Local, 2*time.Minute)
		Expect(result.Groups).To(ConsistOf(And(HaveField("Property", "serializable"), HaveField("Kind", "G2-item"))))
	})

	It("keeps snapshot isolation there", func() {
		test := fromFile("isolation: serializable", "isolation: repeatable-read", "level: serializable, ", "")
		Expect(Try(Scripted(test, 5*time.Second, crashes))).To(And(splitvote.BeValid(), splitvote.Keep("snapshot-isolation")))
	})

	It("passes a bare hunt at serializable", func(ctx SpecContext) {
		Expect(Hunt(ctx, fromFile(), splitvote.Local, 2*time.Minute)).To(splitvote.BeValid())
	})

	It("commits in two phases across two servers", func() {
		test := fromFile("[db1]", "[db1, db2]", "{postgres: {isolation: serializable}}", "postgres", "level: serializable, keys: 8", "keys: 32")
		Expect(Try(Scripted(test, 5*time.Second, crashes))).To(And(splitvote.BeValid(), splitvote.Keep("strict-serializable", "consistency", "durability", "non-blocking")))
	})

	It("says at once that it has no such user", func(ctx SpecContext) {
		test := fromFile("isolation: serializable", "user: ghost")
		test.Out = GinkgoT().TempDir()
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(workload.ErrMisconfigured))
	})
})

var (
	huntBudget = flag.Duration("hunt", 0, "hunt for so long")
	huntOut    = flag.String("hunt.out", "", "keep the hunt's files there")
)

var _ = It("a hunt strikes every kind of file that PostgreSQL changes, while it serves and while it recovers", Label("hunt"), func(ctx SpecContext) {
	if *huntBudget == 0 {
		Skip("it takes ten minutes: use make postgres-hunt")
	}
	// A small log, so that checkpoints come within a run.
	system := Must(postgres.System(twophase.Options{Settings: []string{"min_wal_size=2MB", "max_wal_size=2MB"}}))
	result, err := splitvote.Hunt{
		Vary: func(random *rand.Rand, _ uint64) (splitvote.Test, error) {
			return splitvote.Test{System: system, Clients: sqlrm.MaxBranches, Workload: []workload.Workload{workload.Commit{}, workload.Bank{}}[random.IntN(2)]}, nil
		},
		Runtime: splitvote.Docker, Budget: *huntBudget, Seed: 1, Out: cmp.Or(*huntOut, GinkgoT().TempDir()), Progress: os.Stdout,
	}.Run(ctx)
	Expect(err).NotTo(HaveOccurred())
	fmt.Print(result.Summary())
	struck := map[string]bool{}
	for _, site := range result.Coverage.Sites {
		op, path, _ := strings.Cut(site.Name, " ")
		if len(site.Strikes) > 0 && site.During != "stopping" && slices.Contains([]string{"write", "create", "rename", "truncate", "remove"}, op) {
			file := path + " while " + site.During
			struck[file] = struck[file] || site.Struck()
		}
	}
	fmt.Println(len(struck), "kinds of file and stage:", slices.Sorted(maps.Keys(struck)))
	maps.DeleteFunc(struck, func(_ string, struck bool) bool { return struck })
	Expect(struck).To(BeEmpty(), "these were never struck")
	Expect(result).To(splitvote.BeValid())
})
