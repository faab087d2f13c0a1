package bench

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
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

// rounds lets the systems take turns, so that a slow spell of the machine falls on all of them.
const rounds = 4

// measure returns a sample of each system.
func measure(ctx context.Context, systems []system, clients int, length time.Duration) (samples []sample, err error) {
	samples = make([]sample, len(systems))
	addCosts := func(sign int) {
		for i := 0; err == nil && i < len(systems); i++ {
			var c costs
			c, err = systems[i].costs(ctx)
			samples[i].costs = costs{samples[i].costs.syncs + sign*c.syncs, samples[i].costs.messages + sign*c.messages}
		}
	}
	addCosts(-1)
	commits, hangUps := make([]commitFunc, len(systems)), make([]func(), len(systems))
	for i := 0; err == nil && i < len(systems); i++ {
		if commits[i], hangUps[i], err = systems[i].connect(ctx, clients); err == nil {
			samples[i].warmUp(ctx, commits[i], clients)
		}
	}
	for turn := 0; err == nil && turn < rounds*len(systems); turn, err = turn+1, ctx.Err() {
		samples[turn%len(systems)].drive(ctx, commits[turn%len(systems)], clients, length/rounds)
	}
	for _, hangUp := range hangUps {
		if hangUp != nil {
			hangUp()
		}
	}
	addCosts(+1)
	return samples, err
}

// warmUp has each client go once through its keys. A new session of PostgreSQL's is slow at first.
func (s *sample) warmUp(ctx context.Context, commit commitFunc, clients int) {
	ctx, cancel := context.WithTimeout(ctx, 3*patience)
	defer cancel()
	var all sync.WaitGroup
	var committed atomic.Int64
	for client := range clients {
		all.Go(func() {
			for key := range keysPerClient {
				if commit(ctx, client, int64(client*keysPerClient+key)) == nil {
					committed.Add(1)
				}
			}
		})
	}
	all.Wait()
	s.committed += int(committed.Load())
}

// drive has each client run one transaction after another. A fifth of the length comes first, for their starts to spread.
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
				} else {
					own.committed++
					if now.After(from) && now.Before(until) {
						own.latencies = append(own.latencies, now.Sub(began))
					}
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
