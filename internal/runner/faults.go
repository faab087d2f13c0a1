package runner

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/splitvote/splitvote/nemesis/cluster"
)

// This file is what the nemesis asks of a run.

const (
	leaderTimeout = 100 * time.Millisecond
	// customTimeout bounds an injection or a healing. Neither ends with the run: half a fault is worse than a late one.
	customTimeout = 30 * time.Second
)

// leaderFinder is splitvote.LeaderFinder.
type leaderFinder interface {
	Leader(ctx context.Context, node string) (string, error)
}

// leader returns the node that most of the nodes that are up name, if it is up
// itself; else the first coordinator that is.
func (r *run) leader(ctx context.Context, up []string) string {
	var (
		mu     sync.Mutex
		named  = map[string]int{}
		asking sync.WaitGroup
	)
	ctx, cancel := context.WithTimeout(ctx, leaderTimeout)
	defer cancel()
	if finder, ok := r.client.(leaderFinder); ok {
		for _, node := range slices.DeleteFunc(slices.Clone(up), func(node string) bool { return !slices.Contains(r.System.Asked, node) }) {
			asking.Go(func() {
				if leader, err := finder.Leader(ctx, node); err == nil {
					mu.Lock()
					defer mu.Unlock()
					if named[leader]++; named[leader] > len(up)/2 {
						cancel()
					}
				}
			})
		}
	}
	asking.Wait()
	candidates := r.System.Coordinators
	if len(candidates) == 0 {
		candidates = r.System.Nodes
	}
	votes := func(node string) int {
		if slices.Contains(up, node) {
			return named[node]
		}
		return -1
	}
	return slices.MaxFunc(candidates, func(a, b string) int { return votes(a) - votes(b) })
}

func (r *run) injectCustom(name string, host *cluster.Host) (heal func() error, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), customTimeout)
	defer cancel()
	end, err := r.System.Inject(ctx, name, host, r.client)
	if end == nil {
		return nil, err
	}
	return func() error {
		ctx, cancel := context.WithTimeout(context.Background(), customTimeout)
		defer cancel()
		return end(ctx)
	}, err
}
