package relay

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

const (
	queueLength = 256
	readSize    = 32 << 10

	// TCP hides a lost segment, and all that follows waits for its retransmission.
	segmentSize         = 1460
	retransmissionDelay = 200 * time.Millisecond
)

// pipe is one direction of one connection.
type pipe struct {
	*Relay
	alive context.Context
	sever context.CancelFunc
	lane  *lane
	queue chan unit
	late  chan struct{} // the lane has late messages
	muted bool

	twin      *pipe         // the other direction
	abandoned chan struct{} // closed when the sender has closed its end
	holding   atomic.Bool   // a late request is, or was until its sender gave up
}

// unit is bytes on their way: whole messages, if the framing is known.
type unit struct {
	data   []byte // nil marks the end of the stream
	due    time.Time
	exempt bool // from the gate
}

func (p *pipe) run(from, to *net.TCPConn) {
	p.mu.Lock()
	p.lane.current = p
	p.lane.wake()
	p.mu.Unlock()
	go p.read(from)
	for {
		var u unit
		select {
		case u = <-p.queue:
		case <-p.late:
			if u = p.takeLate(); u.data == nil {
				continue
			}
		case <-p.alive.Done():
			return
		}
		if !p.awaitPassage(u) || u.data != nil && !p.delivers() {
			p.sever()
			return
		}
		if u.data == nil {
			p.retire(p)
			_ = to.CloseWrite()
			return
		}
		// A late request must outlive the end that sent it.
		if _, err := to.Write(u.data); err != nil && !p.twin.holding.Load() {
			p.sever()
			return
		}
	}
}

func (p *pipe) read(from *net.TCPConn) {
	framed := p.framing != nil && p.lane.link.From != rule.Clients && p.lane.link.To != rule.Clients
	buffer := make([]byte, 0, readSize)
	for {
		buffer = slices.Grow(buffer, readSize/2)
		n, err := from.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
		if framed {
			var used int
			used, framed = p.forwardMessages(buffer)
			buffer = buffer[:copy(buffer, buffer[used:])]
		}
		if !framed || err != nil {
			p.enqueue(bytes.Clone(buffer), false)
			buffer = buffer[:0]
		}
		if err != nil {
			// A reset travels like the end of the stream: behind the data, and not across a cut.
			close(p.abandoned)
			p.put(unit{})
			if !errors.Is(err, io.EOF) {
				time.AfterFunc(10*time.Second, p.sever)
			}
			return
		}
	}
}

func (p *pipe) enqueue(data []byte, exempt bool) {
	if len(data) > 0 {
		p.put(unit{data: data, due: p.shape(len(data)), exempt: exempt})
	}
}

func (p *pipe) put(u unit) {
	select {
	case p.queue <- u:
	case <-p.alive.Done():
	}
}

// shape returns when that many bytes, read now, are due at the far end.
func (p *pipe) shape(size int) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.lane.rules) == 0 {
		return time.Time{}
	}
	now := time.Now()
	var delay time.Duration
	for _, r := range p.lane.rules {
		switch r.Action {
		case rule.Delay:
			delay += max(0, r.Delay+time.Duration((2*p.random.Float64()-1)*float64(r.Jitter)))
		case rule.Loss:
			if p.random.Float64() < math.Pow(1-r.Chance, float64(1+size/segmentSize)) {
				continue
			}
			delay += retransmissionDelay
		case rule.Bandwidth:
			backlog := max(0, p.lane.busyUntil.Sub(now)) + time.Duration(float64(size)/r.Rate*float64(time.Second))
			p.lane.busyUntil = now.Add(backlog)
			delay += backlog
		default:
			continue
		}
		p.hits[r.Fault]++
	}
	return now.Add(delay)
}

// awaitPassage waits until u may go on, and reports whether it still should.
func (p *pipe) awaitPassage(u unit) bool {
	for {
		p.mu.Lock()
		changed, lost := p.changed, p.muted && !u.exempt && u.data != nil
		blocked, shaped := p.gateShut && !u.exempt && p.lane.link.From == p.self, false
		for _, r := range p.lane.rules {
			if r.Action == rule.Cut {
				blocked = true
				p.hits[r.Fault]++
			}
			shaped = shaped || r.Action == rule.Delay || r.Action == rule.Loss || r.Action == rule.Bandwidth
		}
		if !shaped {
			p.lane.busyUntil = time.Time{}
		}
		p.mu.Unlock()

		var due <-chan time.Time
		if !blocked {
			if lost || !shaped || !time.Now().Before(u.due) {
				return !lost
			}
			due = time.After(time.Until(u.due))
		}
		select {
		case <-changed:
		case <-due:
		case <-p.alive.Done():
			return false
		}
	}
}
