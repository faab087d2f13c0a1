package nemesis

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/site"
	"github.com/splitvote/splitvote/nemesis/agent"
)

func (w *Trigger) site() site.Site { return site.At(w.Site, string(w.During)) }

// rivalry is the strikes of one plan that wait for the same site, of which only the first to see it strikes.
type rivalry struct {
	undecided context.Context
	decide    func()
}

// awaitStrike is awaitTrigger for a fault that may have rivals.
func (n *Nemesis) awaitStrike(ctx context.Context, f Planned, rivals *rivalry) (release func(), result outcome) {
	if rivals == nil {
		return n.awaitTrigger(ctx, f)
	}
	if rivals.undecided.Err() == nil {
		release, result = n.awaitTrigger(rivals.undecided, f)
	}
	if result.effect == history.EffectConfirmed {
		rivals.decide()
	} else if result.effect != history.EffectFailed && rivals.undecided.Err() != nil {
		result = idle("another fault had struck its site")
	}
	return release, result
}

// awaitTrigger waits for the fault's event. If it came, the server is frozen until release.
func (n *Nemesis) awaitTrigger(ctx context.Context, f Planned) (release func(), result outcome) {
	node := f.When.Node
	if node == "" && len(f.Links) > 0 {
		node = f.Links[0].From
	} else if node == "" {
		node = f.Nodes[0]
	}
	missed := idle(fmt.Sprintf("its trigger did not fire on %s within %s", node, f.When.Within.Min))
	if f.When.siteKind() == site.Error {
		if !n.errors.await(ctx, node, f.When) {
			return nil, missed
		}
		return func() {}, confirmed
	}
	host := n.cfg.Cluster.Named(node)[0]
	if n.conditions.isAway(node) {
		return nil, idle(node + " was down, so its trigger could not be set")
	}
	trap := agent.Trap{
		Fault: f.ID, Sent: n.typeCodes(f.When.Sent), Sync: f.When.Syncing, Output: f.When.Prints,
		Before: f.When.Before, After: f.When.After, Paths: f.When.Paths,
		Site: f.When.Site, During: site.Stage(f.When.During), Skip: f.When.Skip, Within: f.When.Within.Min,
	}
	client := host.Agent()
	// If this fails the agent is gone, and the trap with it.
	release = func() { _ = client.Release(f.ID) }
	defer context.AfterFunc(ctx, release)()
	switch sprang, err := client.Await(trap); {
	case sprang:
		return release, confirmed
	case err != nil && client == host.Agent() && !n.conditions.isAway(node):
		return nil, failed(err)
	default:
		return nil, missed
	}
}

// errorTraps is the triggers that wait for a client's error, which no agent can see.
type errorTraps struct {
	mu   sync.Mutex
	list []*errorTrap
}

type errorTrap struct {
	node, site string
	skip       int
	fired      chan struct{}
}

func (ts *errorTraps) await(ctx context.Context, node string, w *Trigger) bool {
	t := &errorTrap{node, w.Site, w.Skip, make(chan struct{})}
	ts.mu.Lock()
	ts.list = append(ts.list, t)
	ts.mu.Unlock()
	defer func() {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		ts.list = slices.DeleteFunc(ts.list, func(other *errorTrap) bool { return other == t })
	}()
	select {
	case <-t.fired:
		return true
	case <-ctx.Done():
	case <-time.After(w.Within.Min):
	}
	return false
}

// ClientFailed says that a request to a node ended in an error, of that site.
func (n *Nemesis) ClientFailed(node, site string) {
	n.errors.mu.Lock()
	defer n.errors.mu.Unlock()
	for _, t := range n.errors.list {
		if t.node == node && t.site == site {
			if t.skip--; t.skip == -1 {
				close(t.fired)
			}
		}
	}
}
