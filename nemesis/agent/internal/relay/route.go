package relay

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

const (
	// A target that refuses is tried again after a tenth of the time that it has done so, within these bounds.
	soonestRetry, latestRetry = 2 * time.Millisecond, 20 * time.Millisecond
	probeTimeout              = 200 * time.Millisecond
	// maxPorts bounds the ports of one peer that have a route.
	maxPorts = 256
)

// route is the way to one port of a node. While that refuses connections the route does too, so that a
// caller can tell that its request was never sent.
type route struct {
	ctx           context.Context
	target        string
	forward, back *lane
	dialer        net.Dialer
	// refuse has callers refused, or let in again.
	refuse func(bool) error

	mu    sync.Mutex
	since time.Time // when it began to refuse; zero if it does not
	retry *time.Timer
}

func (r *Relay) add(link rule.Link, to *route) *route {
	to.ctx, to.forward, to.back = r.ctx, &lane{link: link}, &lane{link: rule.Link{From: link.To, To: link.From}, replies: true}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.routes = append(r.routes, to)
	r.govern(to)
	return to
}

func (to *route) dial(ctx context.Context, timeout time.Duration) (net.Conn, error) {
	dialer := to.dialer
	dialer.Timeout = timeout
	return dialer.DialContext(ctx, "tcp", to.target)
}

// check tries the target, unless the route is already as it would be if that were down, or up.
func (to *route) check(down bool) {
	to.mu.Lock()
	defer to.mu.Unlock()
	refusing := !to.since.IsZero()
	if refusing == down || to.ctx.Err() != nil {
		return
	}
	conn, err := to.dial(to.ctx, probeTimeout)
	if err == nil {
		_ = conn.Close()
	}
	switch refused := errors.Is(err, syscall.ECONNREFUSED); {
	case refused == refusing || to.refuse(refused) != nil: // after a failure it is tried again
	case refused:
		to.since = time.Now()
	default:
		to.since = time.Time{}
	}
	if to.retry != nil {
		to.retry.Stop()
	}
	if !to.since.IsZero() {
		to.retry = time.AfterFunc(min(soonestRetry+time.Since(to.since)/10, latestRetry), func() { to.check(false) })
	}
}

// Recheck says that a node's server has ended or come up, or with "" that all have.
func (r *Relay) Recheck(node string, down bool) {
	r.mu.Lock()
	routes := slices.Clone(r.routes)
	r.mu.Unlock()
	var checking sync.WaitGroup
	for _, to := range routes {
		if node == "" || to.forward.link.To == node {
			checking.Go(func() { to.check(down) })
		}
	}
	checking.Wait()
}

// Route listens on listen and forwards to target. link says who dials whom.
func (r *Relay) Route(link rule.Link, listen, target string) (addr string, err error) {
	addr, release, err := reserve(listen)
	if err != nil {
		return "", err
	}
	var listener net.Listener
	to := &route{target: target}
	to.refuse = func(refuse bool) (err error) {
		if refuse {
			return listener.Close()
		}
		opened, err := net.Listen("tcp", addr)
		if err == nil {
			listener = opened
			go r.accept(opened, func(*net.TCPConn) *route { return to })
		}
		return err
	}
	if err := r.add(link, to).refuse(false); err != nil {
		release()
		return "", err
	}
	context.AfterFunc(r.ctx, func() {
		to.mu.Lock()
		defer to.mu.Unlock()
		_ = listener.Close() // it may be closed already
		release()
	})
	to.check(true)
	return addr, nil
}

// Redirector sends a server's connections to the relay, whatever address it dials.
type Redirector interface {
	Destination(*net.TCPConn) (netip.AddrPort, error)
	Exempt(network, address string, socket syscall.RawConn) error
	Refuse(target netip.AddrPort, refuse bool) error
}

// Intercept returns a port on loopback for the connections that were meant for any port of one peer. Some of those are known.
func (r *Relay) Intercept(link rule.Link, known []netip.AddrPort, by Redirector) (port uint16, err error) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	context.AfterFunc(r.ctx, func() { _ = listener.Close() })
	var mu sync.Mutex
	routes := map[netip.AddrPort]*route{}
	routeTo := func(target netip.AddrPort) *route {
		mu.Lock()
		defer mu.Unlock()
		if routes[target] == nil && len(routes) < maxPorts {
			routes[target] = r.add(link, &route{
				target: target.String(), dialer: net.Dialer{Control: by.Exempt}, refuse: func(refuse bool) error { return by.Refuse(target, refuse) },
			})
		}
		return routes[target]
	}
	for _, target := range known[:min(len(known), maxPorts)] {
		routeTo(target).check(true)
	}
	go r.accept(listener, func(caller *net.TCPConn) *route {
		// One that dialled this port itself would go round in a circle.
		if target, err := by.Destination(caller); err == nil && !target.Addr().IsLoopback() {
			return routeTo(target)
		}
		return nil
	})
	return uint16(listener.Addr().(*net.TCPAddr).Port), nil
}
