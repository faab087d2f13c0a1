package relay

import (
	"bytes"
	"slices"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// maxAside bounds the bytes that one lane keeps out of the stream. Past it,
// messages pass untouched.
const maxAside = 8 << 20

// lane is one direction of a route. It outlives connections, so a message taken
// from one can be delivered on a later one, after either end has restarted.
// Relay.mu guards it.
type lane struct {
	link      rule.Link
	replies   bool // it leads back to the end that dialled
	rules     []*rule.Rule
	busyUntil time.Time
	current   *pipe
	held      []heldMessage
	late      []byte // ready to go, between two messages of the current pipe
	aside     int
}

type heldMessage struct {
	fault int
	data  []byte
}

func (l *lane) wake() {
	if l.current != nil && len(l.late) > 0 {
		select {
		case l.current.late <- struct{}{}:
		default:
		}
	}
}

func (l *lane) releaseHeld() {
	l.held = slices.DeleteFunc(l.held, func(m heldMessage) bool {
		if slices.ContainsFunc(l.rules, func(r *rule.Rule) bool { return r.Fault == m.fault }) {
			return false
		}
		l.late = append(l.late, m.data...)
		return true
	})
	l.wake()
}

func (p *pipe) takeLate() unit {
	p.mu.Lock()
	defer p.mu.Unlock()
	u := unit{data: p.lane.late, exempt: true}
	p.lane.late, p.lane.aside = nil, p.lane.aside-len(u.data)
	return u
}

// forwardMessages passes on the whole messages at the start of buffer. Once the
// stream stops making sense, framed is false and the rest goes through as bytes.
func (p *pipe) forwardMessages(buffer []byte) (used int, framed bool) {
	passing := make([]byte, 0, len(buffer))
	for {
		size := p.framing.Split(buffer[used:])
		if size <= 0 || used+size > len(buffer) {
			p.enqueue(passing, false)
			return used, size >= 0
		}
		message := buffer[used : used+size]
		used += size
		passes, last := p.screen(message)
		if passes {
			passing = append(passing, message...)
		}
		if last {
			p.enqueue(passing, true)
			passing = nil
		}
	}
}

// screen applies the message rules. last says that the gate has shut behind this message.
func (p *pipe) screen(message []byte) (passes, last bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	l, messageType := p.lane, message[p.framing.TypeAt]
	for _, r := range l.rules {
		if r.Action < rule.Drop || r.Action > rule.Hold || len(r.Types) > 0 && !slices.Contains(r.Types, messageType) ||
			p.random.Float64() >= r.Chance || r.Action != rule.Drop && l.aside+len(message) > maxAside {
			continue
		}
		p.hits[r.Fault]++
		if r.Action != rule.Drop {
			p.setAside(r, bytes.Clone(message))
		}
		if r.Action != rule.Duplicate {
			return false, false
		}
	}
	if l.link.From == p.self && !p.gateShut && p.sending(messageType) {
		p.gateShut = true
		return true, true
	}
	return true, false
}

func (p *pipe) setAside(r *rule.Rule, message []byte) {
	l := p.lane
	l.aside += len(message)
	if r.Action == rule.Hold {
		l.held = append(l.held, heldMessage{r.Fault, message})
		return
	}
	time.AfterFunc(time.Duration(p.random.Float64()*float64(r.Delay)), func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		l.late = append(l.late, message...)
		l.wake()
	})
}
