package node_test

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/splitvote/splitvote/node"
)

type footprint struct{ heap, log, restart float64 }

// BenchmarkFootprint shows that forgetting works: a node's memory, log size and
// restart time after a million transactions, as ratios to those after 100,000.
// Each is the median of five samples taken at the end of a stretch of load, so
// before the last transactions are collected.
func BenchmarkFootprint(b *testing.B) {
	const samples, stretch = 5, 10_000
	for b.Loop() {
		c := startCluster(b, node.Cluster{F: 1}, 3, func(_ int, cfg *node.Config) { cfg.Retain = 500 * time.Millisecond })
		measureAfter := func(txns int) footprint {
			commitMany(b, c, txns-samples*stretch)
			var heaps, logs, restarts []float64
			for range samples {
				commitMany(b, c, stretch)
				var memory runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&memory)
				heaps = append(heaps, float64(memory.HeapAlloc)/3)
				logs = append(logs, float64(must(os.Stat(filepath.Join(c.configs[1].Dir, "log.db"))).Size()))
				began := time.Now()
				c.restart(1)
				restarts = append(restarts, time.Since(began).Seconds())
			}
			median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[samples/2] }
			return footprint{median(heaps), median(logs), median(restarts)}
		}
		early, late := measureAfter(100_000), measureAfter(900_000)
		b.Logf("after 100,000: %.1f MB of heap, %.1f MB of log, %.0f ms to restart", early.heap/1e6, early.log/1e6, early.restart*1e3)
		b.Logf("after 1,000,000: %.1f MB of heap, %.1f MB of log, %.0f ms to restart", late.heap/1e6, late.log/1e6, late.restart*1e3)
		b.ReportMetric(late.heap/early.heap, "heap-ratio")
		b.ReportMetric(late.log/early.log, "log-ratio")
		b.ReportMetric(late.restart/early.restart, "restart-ratio")
	}
}

// commitMany keeps a steady rate. A node holds the transactions of the last
// Retain, so two footprints can only be compared under the same load.
func commitMany(b *testing.B, c *testCluster, txns int) {
	const clients, interval = 512, time.Second / 6000
	began := time.Now()
	var committed, tries atomic.Int64
	var all sync.WaitGroup
	for i := range clients {
		all.Go(func() {
			parts := work(c.Members[i%3].Name, "", c.Members[(i+1)%3].Name, "", c.Members[(i+2)%3].Name, "")
			for committed.Load() < int64(txns) && tries.Load() < 3*int64(txns) {
				time.Sleep(time.Until(began.Add(time.Duration(tries.Add(1)) * interval)))
				if result, _ := c.client.Commit(b.Context(), parts, node.Options{}); result.Outcome == node.Committed {
					committed.Add(1)
				}
			}
		})
	}
	all.Wait()
	if committed.Load() < int64(txns) {
		b.Fatalf("only %d of %d transactions committed", committed.Load(), txns)
	}
}
