package nemesis

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// conditions keeps the rules in force on every agent. Agents are always sent the
// whole list, so faults may overlap in any way and each heals only itself.
type conditions struct {
	cluster *cluster.Cluster

	mu    sync.Mutex
	rules []rule.Rule
	hits  rule.Hits
	away  map[string]bool // hosts whose container is dead or frozen
	round uint64
}

func (c *conditions) present() []*cluster.Host {
	return slices.DeleteFunc(slices.Clone(c.cluster.Hosts), func(h *cluster.Host) bool { return c.away[h.Name] })
}

func (c *conditions) push(hosts []*cluster.Host) error {
	hits := make([]rule.Hits, len(c.cluster.Hosts))
	err := cluster.Each(hosts, func(h *cluster.Host) (err error) {
		hits[h.Index], err = h.Agent().Apply(c.rules)
		return err
	})
	for _, reported := range hits {
		for fault, count := range reported {
			c.hits[fault] += count
		}
	}
	return err
}

// probed reports whether the rule is in the firewalls, and so is confirmed by probes and not by hits.
func (c *conditions) probed(r *rule.Rule) bool {
	return c.cluster.Firewalled() && r.SeversNodes()
}

func (c *conditions) add(r rule.Rule) outcome {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rules = append(c.rules, r)
	delete(c.hits, r.Fault)
	if err := c.push(c.present()); err != nil {
		return failed(err)
	}
	if !c.probed(&r) {
		return outcome{}
	}
	if err := c.probe(); err != nil {
		return failed(err)
	}
	if !slices.ContainsFunc(r.Links, func(l rule.Link) bool { return !c.away[l.From] && !c.away[l.To] }) {
		return idle("it cut no link between running hosts")
	}
	return confirmed
}

func (c *conditions) remove(fault int) outcome {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.rules, func(r rule.Rule) bool { return r.Fault == fault })
	r := c.rules[i]
	c.rules = slices.Delete(c.rules, i, i+1)
	err := c.push(c.present())
	if err == nil && c.probed(&r) {
		err = c.probe()
	}
	hits := c.hits[fault]
	delete(c.hits, fault)
	switch {
	case err != nil:
		return failed(fmt.Errorf("healing: %w", err))
	case c.probed(&r):
		return outcome{}
	case hits == 0:
		return idle("nothing that it applies to happened while it lasted")
	default:
		return confirmed
	}
}

var errProbeLost = errors.New("a link that should work lets nothing through")

// probe sends a packet over every link, and checks that exactly the uncut ones arrive.
func (c *conditions) probe() (err error) {
	const rounds = 4 // UDP may lose one, and ARP may be slow after a container's restart
	for range rounds {
		if err = c.probeOnce(); !errors.Is(err, errProbeLost) {
			break
		}
	}
	return err
}

func (c *conditions) probeOnce() error {
	c.round++
	hosts := c.present()
	peersOf := func(h *cluster.Host, keep func(peer string) bool) agent.Probe {
		probe := agent.Probe{Round: c.round}
		for _, peer := range hosts {
			if peer != h && keep(peer.Name) {
				probe.Expect = append(probe.Expect, peer.Name)
			}
		}
		return probe
	}
	if err := cluster.Each(hosts, func(h *cluster.Host) error {
		return h.Agent().SendProbes(peersOf(h, func(string) bool { return true }))
	}); err != nil {
		return err
	}
	return cluster.Each(hosts, func(h *cluster.Host) error {
		open := peersOf(h, func(peer string) bool {
			return !slices.ContainsFunc(c.rules, func(r rule.Rule) bool { return r.Action.Severs() && r.Covers(rule.Link{From: peer, To: h.Name}) })
		})
		heard, err := h.Agent().CollectProbes(open)
		switch leaked, lost := without(heard, open.Expect...), without(open.Expect, heard...); {
		case err != nil:
			return err
		case len(leaked) > 0:
			return fmt.Errorf("packets from %s still get through", leaked[0])
		case len(lost) > 0:
			return fmt.Errorf("%w: the one from %s", errProbeLost, lost[0])
		}
		return nil
	})
}

func (c *conditions) isAway(node string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.away[node]
}

// depart stops talking to a host's agent, after taking its hits.
func (c *conditions) depart(h *cluster.Host) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.away[h.Name] = true
	return c.push([]*cluster.Host{h})
}

// arrive brings a host's agent up to date.
func (c *conditions) arrive(h *cluster.Host) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.away, h.Name)
	return c.push([]*cluster.Host{h})
}

// announceEnd tells the relays that a server has ended. Nothing waits for that: they would find out with the next connection.
func (c *conditions) announceEnd(node string) {
	if !c.cluster.Relayed() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range c.present() {
		go func() { _ = h.Agent().Changed(agent.Change{Node: node, Down: true}) }()
	}
}
