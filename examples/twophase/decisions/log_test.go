package decisions_test

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/examples/twophase/decisions"
)

func TestATornRecordDecidesNothingAndSpoilsNothing(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	reopen := func(commits ...string) *decisions.Log {
		log, err := decisions.Open(dir)
		g.Expect(err).NotTo(HaveOccurred())
		t.Cleanup(func() { g.Expect(log.Close()).To(Succeed()) })
		for _, txn := range commits {
			g.Expect(log.Commit(txn)).To(Succeed())
		}
		return log
	}
	reopen("t1", "t234")
	g.Expect(os.Truncate(filepath.Join(dir, "decisions"), int64(len("\nt1 12345678\nt23")))).To(Succeed())
	reopen("t5")
	log := reopen()
	for txn, want := range map[string]bool{"t1": true, "t23": false, "t234": false, "t5": true} {
		g.Expect(log.Committed(txn)).To(Equal(want), txn)
	}
}
