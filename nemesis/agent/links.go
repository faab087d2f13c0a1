package agent

import (
	"net/netip"

	"github.com/splitvote/splitvote/nemesis/agent/internal/firewall"
	"github.com/splitvote/splitvote/nemesis/agent/internal/relay"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// prepareLinks opens the relay and the firewall, and returns the address of each route.
func (h *host) prepareLinks() (routes []string, err error) {
	setup := &h.setup
	if len(setup.Peers) > 0 {
		if h.firewall, err = firewall.Open(setup.Peers); err != nil {
			return nil, err
		}
		if setup.Image.LocalClients {
			if err := h.firewall.DisguiseClients(); err != nil {
				return nil, err
			}
		}
		if h.prober, err = newProber(setup.Peers); err != nil {
			return nil, err
		}
	}
	h.relay = relay.New(h.ctx, setup.Name, setup.Framing, setup.Seed, h.observer.sending)
	for _, route := range setup.Routes {
		addr, err := h.relay.Route(route.Link, route.Listen, route.Target)
		if err != nil {
			return nil, err
		}
		routes = append(routes, addr)
	}
	known := map[rule.Link][]netip.AddrPort{}
	for _, route := range setup.Intercepted {
		target, err := netip.ParseAddrPort(route.Target)
		if err != nil {
			return nil, err
		}
		known[route.Link] = append(known[route.Link], target)
	}
	for link, targets := range known {
		port, err := h.relay.Intercept(link, targets, h.firewall)
		if err == nil {
			err = h.firewall.Redirect(setup.Peers[link.To], port)
		}
		if err != nil {
			return nil, err
		}
	}
	return routes, nil
}
