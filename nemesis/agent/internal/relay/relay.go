// Package relay forwards a server's TCP connections and does to them what the
// rules say. A connection passes through the relay of the host that dialled it,
// in both directions.
package relay

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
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
	lanes    []*lane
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

// Route listens on listen and forwards to target. link says who dials whom.
func (r *Relay) Route(link rule.Link, listen, target string) (addr string, err error) {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return "", err
	}
	context.AfterFunc(r.ctx, func() { _ = listener.Close() })
	forward, back := &lane{link: link}, &lane{link: rule.Link{From: link.To, To: link.From}, replies: true}
	r.mu.Lock()
	r.lanes = append(r.lanes, forward, back)
	r.mu.Unlock()
	go func() {
		for r.ctx.Err() == nil {
			conn, err := listener.Accept()
			if err != nil {
				time.Sleep(10 * time.Millisecond)
				continue
			}
			select {
			case r.slots <- struct{}{}:
				go func() {
					r.join(conn.(*net.TCPConn), target, forward, back)
					<-r.slots
				}()
			default:
				abort(conn.(*net.TCPConn))
			}
		}
	}()
	return listener.Addr().String(), nil
}

func abort(conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	_ = conn.Close()
}

func (r *Relay) join(caller *net.TCPConn, target string, forward, back *lane) {
	ctx, sever := context.WithCancel(r.ctx)
	defer sever()
	out, in := r.newPipe(ctx, sever, forward), r.newPipe(ctx, sever, back)
	out.twin, in.twin = in, out
	defer r.retire(out, in)
	if !out.awaitPassage(unit{exempt: true}) || ctx.Err() != nil {
		abort(caller)
		return
	}
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", target)
	if err != nil {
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
	r.hits = rule.Hits{}
	for _, l := range r.lanes {
		l.rules = nil
		for i := range rules {
			if rules[i].Covers(l.link) {
				l.rules = append(l.rules, &rules[i])
			}
		}
		l.releaseHeld()
	}
	for p := range r.pipes {
		r.resetIfTold(p)
	}
	r.announce()
	return hits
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
