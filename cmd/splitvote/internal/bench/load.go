package bench

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"
)

const (
	// keysPerClient are a client's own, so that no system waits for a lock.
	keysPerClient = 8
	// patience bounds the wait for the last transactions.
	patience = 20 * time.Second
)

// sample gathers the rounds of one row.
type sample struct {
	latencies []time.Duration // of the commits within the measured time
	elapsed   time.Duration
	costs     costs
	committed int // the warm-up's too, as in costs
	failed    int
	failure   error
}

func (s *sample) take(ctx context.Context, on system, clients int, length time.Duration) error {
	before, err := on.costs(ctx)
	if err != nil {
		return err
	}
	commit, hangUp, err := on.connect(ctx, clients)
	if err != nil {
		return err
	}
	s.drive(ctx, commit, clients, length)
	hangUp()
	after, err := on.costs(ctx)
	s.costs = costs{s.costs.syncs + after.syncs - before.syncs, s.costs.messages + after.messages - before.messages}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case s.committed == 0:
		return fmt.Errorf("nothing committed: %w", s.failure)
	}
	return err
}

// drive has each client run one transaction after another. A fifth of the length comes first, to warm up.
func (s *sample) drive(ctx context.Context, commit commitFunc, clients int, length time.Duration) {
	from := time.Now().Add(length / 5)
	until := from.Add(length)
	ctx, cancel := context.WithDeadline(ctx, until.Add(patience))
	defer cancel()
	var (
		all sync.WaitGroup
		mu  sync.Mutex
	)
	for client := range clients {
		all.Go(func() {
			var own sample
			for turn, began := 0, time.Now(); began.Before(until) && ctx.Err() == nil; turn++ {
				err := commit(ctx, client, int64(client*keysPerClient+turn%keysPerClient))
				now := time.Now()
				if err != nil {
					own.failed, own.failure = own.failed+1, err
					time.Sleep(10 * time.Millisecond)
					now = time.Now()
				} else if own.committed++; now.After(from) && now.Before(until) {
					own.latencies = append(own.latencies, now.Sub(began))
				}
				began = now
			}
			mu.Lock()
			defer mu.Unlock()
			s.latencies, s.committed, s.failed = append(s.latencies, own.latencies...), s.committed+own.committed, s.failed+own.failed
			if own.failure != nil {
				s.failure = own.failure
			}
		})
	}
	all.Wait()
	s.elapsed += length
}

func (s *sample) rate() float64 { return float64(len(s.latencies)) / s.elapsed.Seconds() }

func (s *sample) row() Row {
	slices.Sort(s.latencies)
	quantile := func(q float64) float64 {
		if len(s.latencies) == 0 {
			return 0
		}
		return milliseconds(s.latencies[int(q*float64(len(s.latencies)))])
	}
	each := func(total int) float64 { return math.Round(100*float64(total)/float64(s.committed)) / 100 }
	return Row{Rate: math.Round(s.rate()), P50: quantile(0.5), P99: quantile(0.99), Syncs: each(s.costs.syncs), Messages: each(s.costs.messages), Failed: s.failed}
}
