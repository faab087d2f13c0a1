package node_test

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/seams"
	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

const patience = 30 * time.Second

// patient keeps time-outs out of tests that are not about them.
func patient(_ int, cfg *node.Config) { cfg.Timeout, cfg.Retain = 10*time.Second, time.Hour }

func TestCommitsAndAborts(t *testing.T) {
	for _, shape := range []node.Cluster{{F: 1}, {F: 2}, {F: 0}, {F: 1, Protocol: node.Faster}, {Protocol: node.TwoPhase}, {F: 1, Apart: true}} {
		t.Run(shape.String(), func(t *testing.T) {
			g, c := NewWithT(t), startCluster(t, shape, 5, patient)
			result, err := c.client.Commit(t.Context(), work("n3", "x", "n4", "y"), node.Options{WantResults: true, F: new(0)})
			g.Expect(result.Outcome, err).To(Equal(node.Committed))
			g.Expect(result.Parts).To(ConsistOf(work("n3", "x", "n4", "y")))
			g.Eventually(c.ledgers[4].String, patience).Should(Equal("prepare y, commit y"))

			result, err = c.client.Commit(t.Context(), work("n3", "z", "n4", "no"), node.Options{WantResults: true, Spontaneous: true})
			g.Expect(result.Outcome, err).To(Equal(node.Aborted))
			g.Expect(result.Parts).To(Equal(work("n4", "unwilling")))
			g.Eventually(c.ledgers[3].String, patience).Should(HaveSuffix("prepare z, abort z"))
		})
	}
}

func TestJoinWithACallback(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 3, patient)
	txn := must(c.client.Create(t.Context(), "n0", node.Options{}))
	var called atomic.Bool
	g.Expect(c.servers[2].Join(t.Context(), txn.ID(), func() ([]byte, error) { called.Store(true); return []byte("redo"), nil })).To(Succeed())
	g.Expect(called.Load()).To(BeFalse())
	g.Expect(txn.Close(t.Context())).To(HaveField("Outcome", node.Committed))
	g.Eventually(c.ledgers[2].String, patience).Should(Equal("commit redo"))
	g.Expect(txn.Abort(t.Context())).To(MatchError(node.ErrEnded))
	g.Expect(txn.Join(t.Context(), "n1", nil)).To(MatchError(protocol.RefusedClosed))

	txn = must(c.client.Create(t.Context(), "n0", node.Options{}))
	g.Expect(txn.Join(t.Context(), "n1", []byte("w"))).To(Succeed())
	g.Expect(txn.Abort(t.Context())).To(Succeed())
	g.Eventually(c.ledgers[1].String, patience).Should(Equal("abort w"))
}

func TestAPreparedRMComesBackPreparedAndSeeksTheOutcome(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 5, func(_ int, cfg *node.Config) { cfg.Timeout, cfg.Retain = 3*time.Second, time.Hour })
	g.Expect(errors.Join(c.servers[1].Close(), c.servers[2].Close())).To(Succeed())
	ctx, giveUp := context.WithCancel(t.Context())
	id := must(c.client.NewID(ctx, "n3"))
	go func() {
		g.Eventually(c.ledgers[4].String, patience).Should(Equal("prepare y"))
		giveUp()
	}()
	result, err := c.client.Commit(ctx, work("n3", "x", "n4", "y"), node.Options{ID: id})
	g.Expect(err).To(And(HaveOccurred(), Not(MatchError(node.ErrNotStarted))))
	g.Expect(result.Outcome).To(Equal(node.Unknown))

	g.Expect(c.servers[3].Close()).To(Succeed()) // the origin will be of no help
	c.restart(4)
	g.Expect(c.ledgers[4].String()).To(Equal("recover y"), "unsafe: the vote is forgotten")
	c.start(1)
	g.Eventually(c.ledgers[4].String, patience).Should(Equal("recover y, commit y"), "unsafe: it stays in doubt")

	result, err = c.client.Commit(t.Context(), work("n3", "x"), node.Options{})
	g.Expect(err).To(MatchError(node.ErrNotStarted))
	g.Expect(result.Outcome).To(Equal(node.Aborted))
}

func TestTheLogKeepsASnapshottersState(t *testing.T) {
	g := NewWithT(t)
	c := startCluster(t, node.Cluster{}, 1, func(_ int, cfg *node.Config) { cfg.Resource = &account{holds: map[node.TxnID]int{}} })
	for range 3 {
		client := must(node.NewClient(c.Cluster))
		g.Expect(client.Commit(t.Context(), work("n0", "5"), node.Options{})).To(HaveField("Outcome", node.Committed))
		g.Expect(client.Close()).To(Succeed())
		c.configs[0].Resource = &account{holds: map[node.TxnID]int{}}
		c.restart(0)
	}
	g.Expect(c.servers[0].Close()).To(Succeed())
	g.Expect(c.configs[0].Resource.(*account).balance).To(Equal(15))
}

// gatedLog stops at the first append of a prepared vote, and then fails.
type gatedLog struct {
	seams.Log
	reached, fail chan struct{}
}

var errDisk = errors.New("the disk failed")

func (l gatedLog) Append(records []protocol.Record) error {
	for _, r := range records {
		if r.Kind == protocol.RecPrepared {
			close(l.reached)
			<-l.fail
			return errDisk
		}
	}
	return l.Log.Append(records)
}

func TestNothingLeavesBeforeItsRecordIsDurable(t *testing.T) {
	gate := gatedLog{reached: make(chan struct{}), fail: make(chan struct{})}
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 4, func(i int, cfg *node.Config) {
		patient(i, cfg)
		if i == 3 {
			cfg.Seams.OpenLog = func(opts wal.Options) (_ seams.Log, contents wal.Contents, err error) {
				gate.Log, contents, err = wal.Open(opts)
				return gate, contents, err
			}
		}
	})
	id, outcome := must(c.client.NewID(t.Context(), "n3")), make(chan node.Outcome, 1)
	go func() {
		result, _ := c.client.Commit(t.Context(), work("n3", "x", "n2", "y"), node.Options{ID: id})
		outcome <- result.Outcome
	}()
	<-gate.reached
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	g.Expect(c.client.Status(ctx, "n3", id)).Error().To(MatchError(context.DeadlineExceeded))
	close(gate.fail)
	g.Eventually(c.servers[3].Done(), patience).Should(BeClosed())
	g.Expect(c.servers[3].Close()).To(MatchError(errDisk))
	g.Expect(<-outcome).To(Equal(node.Unknown))
	g.Expect(c.ledgers[2].String()).To(BeEmpty(), "the vote would have made the leader send Prepare")
}

func TestThousandsInFlight(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 5, patient)
	var committed atomic.Int32
	var all sync.WaitGroup
	for range 5000 {
		all.Go(func() {
			if result, _ := c.client.Commit(t.Context(), work("n2", "", "n3", "", "n4", ""), node.Options{}); result.Outcome == node.Committed {
				committed.Add(1)
			}
		})
	}
	all.Wait()
	g.Expect(committed.Load()).To(BeEquivalentTo(5000))
}

func TestGarbageClosesOnlyItsConnection(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 3, patient)
	frame := func(seed wire.Seed, m protocol.Message) []byte {
		return seed.End(codec.AppendMessage(wire.Begin(nil, byte(m.Kind)), &m), 0)
	}
	ours, noise := wire.SeedFor(c.String()), make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for name, garbage := range map[string][]byte{
		"noise":           noise,
		"HTTP":            []byte("GET / HTTP/1.1\r\n\r\n"),
		"too long":        {0x7f, 0xff, 0xff, 0xff},
		"empty":           {0, 0, 0, 0},
		"another cluster": frame(ours+1, protocol.Message{Kind: protocol.MsgHeartbeat, From: 1}),
		"unknown type":    frame(ours, protocol.Message{Kind: 63, From: 1}),
		"unknown sender":  frame(ours, protocol.Message{Kind: protocol.MsgHeartbeat, From: 9}),
		"cut payload":     ours.End(wire.Begin(nil, wire.TypeRequest), 0),
	} {
		conn := must(net.Dial("tcp", c.Members[0].Addr))
		g.Expect(conn.SetDeadline(time.Now().Add(patience))).To(Succeed())
		must(conn.Write(garbage))
		_, err := io.ReadAll(conn)
		g.Expect(errors.Is(err, os.ErrDeadlineExceeded)).To(BeFalse(), name)
		g.Expect(conn.Close()).To(Succeed())
		g.Expect(c.client.Commit(t.Context(), work("n0", "", "n1", ""), node.Options{})).To(HaveField("Outcome", node.Committed), name)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{Apart: true}, 2, patient)
	for cause, parts := range map[string][]node.Part{
		"needs a participant": nil,
		"not a member":        work("n7", ""),
		"not an RM":           work("n0", ""),
		"given work twice":    work("n1", "", "n1", ""),
		"exceeds the limit":   {{RM: "n1", Data: make([]byte, node.MaxWork+1)}},
	} {
		result, err := c.client.Commit(t.Context(), parts, node.Options{})
		g.Expect(err).To(And(MatchError(node.ErrNotStarted), MatchError(ContainSubstring(cause))))
		g.Expect(result.Outcome).To(Equal(node.Aborted))
	}
	g.Expect(node.NewClient(node.Cluster{Members: c.Members, F: 1})).Error().To(MatchError(ContainSubstring("at most F=0")))

	g.Expect(c.servers[0].Close()).To(Succeed())
	g.Expect(os.Truncate(filepath.Join(c.configs[0].Dir, "log.db"), 0)).To(Succeed())
	g.Expect(node.Start(c.configs[0])).Error().To(MatchError(node.ErrDamagedLog))
}

func TestALingeringCommitIsAnsweredAtOnceAndShownOnlyOnceDurable(t *testing.T) {
	g, c := NewWithT(t), startCluster(t, node.Cluster{F: 1}, 3, func(_ int, cfg *node.Config) { cfg.Timeout, cfg.Linger = 100*time.Hour, time.Hour })
	commit := func(data string) node.TxnID {
		result := must(c.client.Commit(t.Context(), work("n0", data), node.Options{}))
		g.Expect(result.Outcome).To(Equal(node.Committed))
		return result.ID
	}
	// n0's acceptor writes with its vote, so the 2b of n1 leaves it only the Commit to write.
	id := commit("x")
	syncs := c.servers[0].Syncs()
	g.Expect(c.ledgers[0].String()).To(Equal("prepare x"))
	g.Expect(c.client.Status(t.Context(), "n0", id)).To(HaveExactElements(protocol.Committed))
	g.Expect(c.ledgers[0].String()).To(Equal("prepare x, commit x"), "unsafe: it is shown before it is applied")
	g.Expect(c.servers[0].Syncs()).To(Equal(syncs+1), "unsafe: it is shown before it is durable")

	commit("y")
	commit("z")
	g.Expect(c.servers[0].Syncs()).To(Equal(syncs+3), "one for each vote")
	g.Expect(c.servers[0].Close()).To(Succeed())
	g.Expect(c.ledgers[0].String()).To(HaveSuffix("commit y, commit z"))
}
