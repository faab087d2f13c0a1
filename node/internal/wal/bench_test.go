package wal

import (
	"fmt"
	"testing"

	"github.com/splitvote/splitvote/node/protocol"
)

// BenchmarkAppend shows what group commit buys: compare the time a record.
func BenchmarkAppend(b *testing.B) {
	for _, size := range []int{1, 16, 1024} {
		b.Run(fmt.Sprintf("records=%d", size), func(b *testing.B) {
			log, _, err := Open(Options{Dir: b.TempDir()})
			if err == nil {
				err = log.Rewrite(Contents{})
			}
			if err != nil {
				b.Fatal(err)
			}
			defer log.Close()
			batch := make([]protocol.Record, size)
			for b.Loop() {
				if err := log.Append(batch); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/record")
		})
	}
}
