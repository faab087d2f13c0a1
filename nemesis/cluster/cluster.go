// Package cluster wires a runtime's hosts into a cluster: it connects to their
// agents, tells each server where the others are, and collects their output.
//
// It is exported only so that splitvote's own packages can share it. It is not for users: use the root package.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Runtime is a set of started hosts.
type Runtime interface {
	Sites() []agent.Site
	Close() error
}

// Containers is a Runtime that can do to a whole host what an agent does to a server.
type Containers interface {
	Kill(host int) error
	Stop(host int) error
	Restart(host int) error
	Pause(host int) error
	Unpause(host int) error
}

// Wiring is what one server needs to know. Addresses are listed by port.
type Wiring struct {
	Name    string
	Program string
	// Launcher is Program, or what else comes before the server's arguments. DefaultArgs are its image's.
	Launcher, DefaultArgs []string
	DataDir, ConfigDir    string
	Nodes                 []string // all of the cluster's, in their order
	Health                []string // its image's check
	Listen                []string
	Peers                 map[string][]string // as this server reaches them, itself included
}

// Config describes a cluster.
type Config struct {
	agent.Order
	Seed                   uint64
	Relay                  bool // the servers reach each other through the relays
	Ext4, KeepOld, Observe bool // as in agent.Setup
	Framing                *rule.Framing
	Command                func(Wiring) agent.Command
	// Users has, by node, whom a server runs as if not its image's user.
	Users map[string]string

	// Output is given what a server prints, in order, from one goroutine for each host.
	Output func(node string, piece agent.Output)
	// Lost is told of an agent that went away by itself.
	Lost func(err error)
}

// Cluster is a running cluster.
type Cluster struct {
	Hosts []*Host
	// Containers is nil unless the runtime has them.
	Containers Containers

	cfg Config
}

// Connect sets up the runtime's agents. No server runs yet. Close comes before
// the runtime's own.
func Connect(ctx context.Context, runtime Runtime, cfg Config) (*Cluster, error) {
	c := &Cluster{cfg: cfg}
	c.Containers, _ = runtime.(Containers)
	for i, site := range runtime.Sites() {
		c.Hosts = append(c.Hosts, &Host{Name: cfg.Nodes[i], Index: i, cluster: c, site: site})
	}
	if err := Each(c.Hosts, func(h *Host) error { return h.Connect(ctx) }); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Each does something on all the hosts at once, and returns the first error.
func Each(hosts []*Host, do func(*Host) error) error {
	var group errgroup.Group
	for _, h := range hosts {
		group.Go(func() error {
			if err := do(h); err != nil {
				return fmt.Errorf("%s: %w", h.Name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// Named returns the hosts with those names.
func (c *Cluster) Named(names ...string) []*Host {
	return slices.DeleteFunc(slices.Clone(c.Hosts), func(h *Host) bool { return !slices.Contains(names, h.Name) })
}

// Firewalled reports whether partitions between nodes are made by firewalls.
func (c *Cluster) Firewalled() bool { return c.Hosts[0].site.IP.IsValid() }

// Relayed reports whether any connections go through the relays.
func (c *Cluster) Relayed() bool { return c.cfg.Relay || c.cfg.Front }

// Stop kills the servers, and returns once all that they printed is in.
func (c *Cluster) Stop() error { return Each(c.Hosts, func(h *Host) error { return h.Agent().Park() }) }

// Recycle keeps the hosts for another cluster, which must connect within a minute of Close.
func (c *Cluster) Recycle() error {
	return Each(c.Hosts, func(h *Host) error { return h.Agent().Recycle() })
}

// Close hangs up, which ends the agents.
func (c *Cluster) Close() {
	for _, h := range c.Hosts {
		h.hangUp()
	}
}

func (c *Cluster) setupFor(h *Host) agent.Setup {
	setup := agent.Setup{Name: h.Name, Seed: c.cfg.Seed + uint64(h.Index), Framing: c.cfg.Framing, Disk: c.cfg.Disk, Ext4: c.cfg.Ext4, KeepOld: c.cfg.KeepOld, Observe: c.cfg.Observe}
	setup.DataDir, setup.User = h.site.DataDir, cmp.Or(c.cfg.Users[h.Name], h.site.User)
	setup.Image = h.site.Image
	if c.Firewalled() {
		setup.Peers = map[string]netip.Addr{}
		for _, peer := range c.Hosts {
			setup.Peers[peer.Name] = peer.site.IP
		}
	}
	for port := 0; c.cfg.Front && port < c.cfg.Ports; port++ {
		link := rule.Link{From: rule.Clients, To: h.Name}
		target := h.site.Peer[port]
		if h.site.Image.LocalClients {
			target = "127.0.0.1" + target[strings.LastIndex(target, ":"):]
		}
		setup.Routes = append(setup.Routes, agent.Route{Link: link, Listen: h.site.FrontListen[port], Target: target})
	}
	for _, peer := range c.Hosts {
		for port := 0; c.cfg.Relay && peer != h && port < c.cfg.Ports; port++ {
			link := rule.Link{From: h.Name, To: peer.Name}
			if c.Firewalled() { // the servers then keep their own addresses
				setup.Intercepted = append(setup.Intercepted, agent.Route{Link: link, Target: peer.site.Peer[port]})
			} else {
				setup.Routes = append(setup.Routes, agent.Route{Link: link, Listen: "127.0.0.1:0", Target: peer.site.Peer[port]})
			}
		}
	}
	return setup
}

// wire works out the addresses, once the agent has said where its routes listen.
func (c *Cluster) wire(h *Host, setup agent.Setup, prepared agent.Prepared) (w Wiring, clients []string, err error) {
	if len(prepared.Routes) != len(setup.Routes) {
		return w, nil, errors.New("the agent did not open every route")
	}
	w = Wiring{Name: h.Name, Program: h.site.Program, DataDir: prepared.DataDir, Listen: h.site.Listen, Peers: map[string][]string{}}
	w.ConfigDir, w.Nodes, w.Health = prepared.ConfigDir, c.cfg.Nodes, h.site.Health
	if w.Launcher, w.DefaultArgs = h.site.Launcher, h.site.DefaultArgs; w.Launcher == nil {
		w.Launcher = []string{w.Program}
	}
	for i, route := range setup.Routes {
		if route.Link.From == rule.Clients {
			clients = append(clients, prepared.Routes[i])
		} else {
			w.Peers[route.Link.To] = append(w.Peers[route.Link.To], prepared.Routes[i])
		}
	}
	for _, peer := range c.Hosts {
		if w.Peers[peer.Name] == nil {
			w.Peers[peer.Name] = peer.site.Peer
		}
	}
	switch {
	case !c.cfg.Front:
		clients = h.site.Client
	case h.site.Front != nil:
		clients = h.site.Front
	}
	return w, clients, nil
}
