// Package relay forwards a server's TCP connections and does to them what the
// rules say. A connection passes through the relay of the host that dialled it,
// in both directions.
package relay

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

const (
	maxConnections = 2048
	dialTimeout    = time.Second
)

// Relay is one host's relay.
type Relay struct {
	ctx     context.Context
	self    string
	framing *rule.Framing
	slots   chan struct{}
	// sending is told the type of each message that the server sends. True shuts
	// the gate behind that message.
	sending func(messageType byte) bool

	mu       sync.Mutex
	changed  chan struct{} // closed when the rules or the gate change
	hits     rule.Hits
	random   *rand.Rand
	rules    []rule.Rule
	routes   []*route
	gateShut bool
	pipes    map[*pipe]struct{}
}

// New returns a relay that works until ctx ends. framing may be nil.
func New(ctx context.Context, self string, framing *rule.Framing, seed uint64, sending func(messageType byte) bool) *Relay {
	return &Relay{
		ctx: ctx, self: self, framing: framing, sending: sending, slots: make(chan struct{}, maxConnections),
		changed: make(chan struct{}), hits: rule.Hits{}, random: rand.New(rand.NewPCG(seed, 0)), pipes: map[*pipe]struct{}{},
	}
}

// accept hands each connection to the route that it is for, until the listener is closed.
func (r *Relay) accept(listener net.Listener, routeOf func(*net.TCPConn) *route) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		caller := conn.(*net.TCPConn)
		select {
		case r.slots <- struct{}{}:
			go func() {
				if to := routeOf(caller); to != nil {
					r.join(caller, to)
				} else {
					abort(caller)
				}
				<-r.slots
			}()
		default:
			abort(caller)
		}
	}
}

func abort(conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	_ = conn.Close()
}

func (r *Relay) join(caller *net.TCPConn, to *route) {
	ctx, sever := context.WithCancel(r.ctx)
	defer sever()
	out, in := r.newPipe(ctx, sever, to.forward), r.newPipe(ctx, sever, to.back)
	out.twin, in.twin = in, out
	defer r.retire(out, in)
	if !out.awaitPassage(unit{exempt: true}) || ctx.Err() != nil {
		abort(caller)
		return
	}
	conn, err := to.dial(ctx, dialTimeout)
	if err != nil {
		if errors.Is(err, syscall.ECONNREFUSED) {
			to.check(true)
		}
		abort(caller)
		return
	}
	callee := conn.(*net.TCPConn)
	stop := context.AfterFunc(ctx, func() {
		abort(caller)
		abort(callee)
	})
	var both sync.WaitGroup
	both.Go(func() { out.run(caller, callee) })
	in.run(callee, caller)
	both.Wait()
	if stop() {
		_, _ = caller.Close(), callee.Close()
	}
}

// Apply replaces the rules, and returns the hits since the last call.
func (r *Relay) Apply(rules []rule.Rule) rule.Hits {
	r.mu.Lock()
	defer r.mu.Unlock()
	hits := r.hits
	r.hits, r.rules = rule.Hits{}, rules
	for _, route := range r.routes {
		r.govern(route)
	}
	for p := range r.pipes {
		r.resetIfTold(p)
	}
	r.announce()
	return hits
}

// govern gives a route the rules that cover it.
func (r *Relay) govern(to *route) {
	for _, l := range []*lane{to.forward, to.back} {
		l.rules = nil
		for i := range r.rules {
			if r.rules[i].Covers(l.link) {
				l.rules = append(l.rules, &r.rules[i])
			}
		}
		l.releaseHeld()
	}
}

func (r *Relay) resetIfTold(p *pipe) {
	if i := slices.IndexFunc(p.lane.rules, func(x *rule.Rule) bool { return x.Action == rule.Reset }); i >= 0 {
		r.hits[p.lane.rules[i].Fault]++
		p.sever()
	}
}

// OpenGate lets the server's messages out again. If the server has died
// meanwhile, those that waited are lost, as if it had died before sending them.
func (r *Relay) OpenGate(died bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.gateShut {
		return
	}
	for p := range r.pipes {
		p.muted = p.muted || died && p.lane.link.From == r.self
	}
	r.gateShut = false
	r.announce()
}

func (r *Relay) announce() {
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *Relay) newPipe(ctx context.Context, sever context.CancelFunc, l *lane) *pipe {
	p := &pipe{Relay: r, alive: ctx, sever: sever, lane: l, queue: make(chan unit, queueLength), late: make(chan struct{}, 1), abandoned: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pipes[p] = struct{}{}
	r.resetIfTold(p)
	return p
}

func (r *Relay) retire(pipes ...*pipe) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range pipes {
		delete(r.pipes, p)
		if p.lane.current == p {
			p.lane.current = nil
		}
	}
}
