package relay

import (
	"slices"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// This file has the faults of requests and replies. They need no framing: a request
// is what the end that dialled sends, and a reply is what comes back.

// struckBy returns the rule with that action that hits the bytes in hand, or nil.
func (p *pipe) struckBy(action rule.Action) *rule.Rule {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.lane.rules {
		if r.Action == action && p.random.Float64() < r.Chance {
			p.hits[r.Fault]++
			return r
		}
	}
	return nil
}

// delivers waits for as long as a rule holds the bytes in hand, and reports whether they are to go on.
func (p *pipe) delivers() bool {
	if p.lane.replies {
		return p.struckBy(rule.DropReply) == nil
	}
	if p.holding.Load() { // its sender is gone, and the rest follows at once
		return true
	}
	r := p.struckBy(rule.LateRequest)
	return r == nil || p.hold(r)
}

// hold waits until the rule's delay after the sender has given up, or until the rule ends.
func (p *pipe) hold(r *rule.Rule) bool {
	p.holding.Store(true)
	var due <-chan time.Time
	for abandoned := p.abandoned; ; {
		p.mu.Lock()
		changed, inForce := p.changed, slices.ContainsFunc(p.lane.rules, func(other *rule.Rule) bool { return other.Fault == r.Fault })
		p.mu.Unlock()
		if !inForce {
			p.holding.Store(abandoned == nil)
			return true
		}
		select {
		case <-abandoned:
			abandoned, due = nil, time.After(r.Delay)
		case <-due:
			return true
		case <-changed:
		case <-p.alive.Done():
			return false
		}
	}
}
