package node_test

import (
	"sync"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
)

func TestARetryNeverSaysThatACommittedTransactionAborted(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{}, 1, func(_ int, cfg *node.Config) { cfg.Retain = time.Second })
	unused, opts := node.Options{ID: must(c.client.NewID(t.Context(), "n0"))}, node.Options{ID: must(c.client.NewID(t.Context(), "n0"))}
	g.Expect(c.client.Commit(t.Context(), work("n0", "x"), opts)).To(HaveField("Outcome", node.Committed))
	other := must(node.NewClient(c.Cluster))
	defer other.Close()
	retry := func(when string, parts []node.Part) {
		for _, client := range []*node.Client{c.client, other} {
			result, err := client.Commit(t.Context(), parts, opts)
			g.Expect(result.Outcome).To(Equal(node.Unknown), "unsafe: a retry %s", when)
			g.Expect(err).To(And(HaveOccurred(), Not(MatchError(node.ErrNotStarted))), when)
		}
	}
	retry("at once", work("n0", "x"))
	retry("with bad work", work("n7", "x"))
	retry("with no work", nil)
	g.Eventually(func() ([]node.State, error) { return c.client.Status(t.Context(), "n0", opts.ID) }, patience).Should(HaveExactElements(protocol.Forgotten))
	retry("once it is forgotten", work("n0", "x"))
	g.Expect(c.servers[0].Close()).To(Succeed())
	retry("while its node is down", work("n0", "x"))

	result, err := c.client.Commit(t.Context(), work("n0", "y"), unused)
	g.Expect(err).To(MatchError(node.ErrNotStarted))
	g.Expect(result.Outcome).To(Equal(node.Aborted), "a first use that was never sent")
}

// blank is a resource that votes yes and keeps nothing.
type blank struct{}

func (blank) Prepare(node.TxnID, []byte) ([]byte, error) { return nil, nil }
func (blank) Commit(node.TxnID, []byte) error            { return nil }
func (blank) Abort(node.TxnID, []byte) error             { return nil }
func (blank) Recover(node.TxnID, []byte) error           { return nil }

func TestManyLargeTransactionsAtOnce(t *testing.T) {
	// Nothing is sent twice within the test, so a message that was dropped would show.
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 3, func(_ int, cfg *node.Config) { cfg.Timeout, cfg.Resource = time.Hour, blank{} })
	parts, outcomes := []node.Part{{RM: "n1"}, {RM: "n2", Data: make([]byte, node.MaxWork)}}, make([]node.Outcome, 40)
	defer time.AfterFunc(2*patience, func() { _ = c.client.Close() }).Stop()
	var all sync.WaitGroup
	for i := range outcomes {
		all.Go(func() {
			result, _ := c.client.Commit(t.Context(), parts, node.Options{})
			outcomes[i] = result.Outcome
		})
	}
	all.Wait()
	g.Expect(outcomes).To(HaveEach(node.Committed))
}
