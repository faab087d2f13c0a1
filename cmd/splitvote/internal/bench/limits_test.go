package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
	"github.com/splitvote/splitvote/workload"
)

func startCluster(b *testing.B, s shape) *nodes {
	n, err := startNodes(b.Context(), b.TempDir(), s)
	NewWithT(b).Expect(err).NotTo(HaveOccurred())
	return n
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkFailover kills the leader under load. Every client is then waiting on
// it, so the first commit that began afterwards shows when they are free again.
func BenchmarkFailover(b *testing.B) {
	const timeout, clients = 300 * time.Millisecond, 16
	var waits []float64
	for b.Loop() {
		n := startCluster(b, shape{nodes: 5, f: 1, participants: 3, timeout: timeout})
		commit, hangUp, err := n.connect(b.Context(), clients)
		NewWithT(b).Expect(err).NotTo(HaveOccurred())
		var killed, resumed atomic.Pointer[time.Time]
		time.AfterFunc(time.Second, func() {
			_ = n.processes[0].cmd.Process.Kill()
			_ = n.processes[0].cmd.Wait()
			killed.Store(new(time.Now()))
		})
		new(sample).drive(b.Context(), func(ctx context.Context, client int, key int64) error {
			afterwards := killed.Load() != nil
			err := commit(ctx, client, key)
			if afterwards && err == nil {
				resumed.CompareAndSwap(nil, new(time.Now()))
			}
			return err
		}, clients, 2*time.Second)
		hangUp()
		n.processes = n.processes[1:]
		NewWithT(b).Expect(n.close()).To(Succeed())
		NewWithT(b).Expect(resumed.Load()).NotTo(BeNil())
		waits = append(waits, float64(resumed.Load().Sub(*killed.Load()))/float64(protocol.TimingFor(timeout).Election))
	}
	b.ReportMetric(median(waits), "median-elections")
	b.ReportMetric(slices.Max(waits), "worst-elections")
}

// BenchmarkOverload offers a node twice, and then six times, the open transactions that it takes.
func BenchmarkOverload(b *testing.B) {
	flood := func(clients int) (memory, refused, rate float64) {
		n := startCluster(b, shape{nodes: 3, f: 1, participants: 3})
		commit, hangUp, err := n.connect(b.Context(), clients)
		NewWithT(b).Expect(err).NotTo(HaveOccurred())
		var refusals, calls atomic.Int64
		var s sample
		s.drive(b.Context(), func(ctx context.Context, client int, key int64) error {
			err := commit(ctx, client, key)
			calls.Add(1)
			if errors.Is(err, node.ErrNotStarted) {
				refusals.Add(1)
				time.Sleep(500 * time.Millisecond) // or this process would take the cores
			}
			return err
		}, clients, 10*time.Second)
		hangUp()
		t, err := n.processes[0].totals()
		NewWithT(b).Expect(errors.Join(err, n.close())).To(Succeed())
		b.Logf("%d clients: %.0f commits a second, %d of %d calls refused, %d MB", clients, s.rate(), refusals.Load(), calls.Load(), t.Memory>>20)
		return float64(t.Memory), float64(refusals.Load()) / float64(calls.Load()), s.rate()
	}
	for b.Loop() {
		memory, _, rate := flood(2 * node.DefaultMaxOpen)
		moreMemory, refused, moreRate := flood(6 * node.DefaultMaxOpen)
		b.ReportMetric(moreMemory/memory, "memory-ratio")
		b.ReportMetric(moreRate/rate, "rate-ratio")
		b.ReportMetric(refused, "refused-share")
	}
}

// withoutStatus is a client whose RMs are never asked for their states.
type withoutStatus interface {
	workload.Client
	workload.Namer
	workload.Committer
	workload.Joiner
}

// BenchmarkRecording runs the commit workload in turns: with nothing recorded, with
// the clients' operations, and with the reads of the RMs' states too.
func BenchmarkRecording(b *testing.B) {
	const clients, turn = 128, time.Second
	g, n := NewWithT(b), startCluster(b, shape{nodes: 3, f: 1})
	defer func() { g.Expect(n.close()).To(Succeed()) }()
	system, err := paxoscommit.System(paxoscommit.Options{Nodes: 3, Timeout: node.DefaultTimeout})
	g.Expect(err).NotTo(HaveOccurred())
	rms := system.Target().RMs
	client, err := system.Connect(func(name, _ string) string { return n.cluster.Members[slices.Index(rms, name)].Addr })
	g.Expect(err).NotTo(HaveOccurred())
	defer client.Close()

	bare := func() float64 {
		generator, err := workload.Commit{}.Bind(client, rms)
		g.Expect(err).NotTo(HaveOccurred())
		var all sync.WaitGroup
		var committed atomic.Int64
		until := time.Now().Add(turn)
		for i := range clients {
			all.Go(func() {
				for random, home := rand.New(rand.NewPCG(0, uint64(i))), rms[i%len(rms):][:1]; time.Now().Before(until); {
					ctx, cancel := context.WithTimeout(b.Context(), patience)
					op := generator.Next(random, home[0])
					if txn, err := client.(workload.Namer).Name(ctx, home); err == nil {
						if _, err := op.Do(ctx, txn); err == nil {
							committed.Add(1)
						}
					}
					cancel()
				}
			})
		}
		all.Wait()
		return float64(committed.Load())
	}
	recorded := func(client workload.Client) float64 {
		dir := b.TempDir()
		file, err := os.Create(filepath.Join(dir, "history"))
		g.Expect(err).NotTo(HaveOccurred())
		record := history.NewWriter(file, history.Header{})
		driver, err := workload.NewDriver(workload.Config{
			Workload: workload.Commit{}, Client: client, History: record, RMs: rms, Clients: clients, Timeout: patience, SpoolDir: dir,
		})
		g.Expect(err).NotTo(HaveOccurred())
		stop := driver.Start(b.Context(), 0)
		time.Sleep(turn)
		stop()
		g.Expect(errors.Join(record.Flush(), driver.Close(), file.Close(), os.Remove(file.Name()))).To(Succeed())
		return float64(driver.Counts().Committed)
	}
	var none, operations, all float64
	for b.Loop() {
		none, operations, all = none+bare(), operations+recorded(struct{ withoutStatus }{client.(withoutStatus)}), all+recorded(client)
	}
	b.ReportMetric(none/float64(b.N)/turn.Seconds(), "bare-txn/s")
	b.ReportMetric(operations/none, "operations-ratio")
	b.ReportMetric(all/none, "with-states-ratio")
}
