package nemesis

import (
	"cmp"
	"slices"
	"time"
)

// draw makes one fault's choices. It may come out as several.
func (p *planner) draw(f *Fault, now time.Duration) []Planned {
	def := f.Kind.definition()
	defaults := def.defaults
	fix := func(s, fallback Span) Span { return Exactly(cmp.Or(s, fallback).draw(p.random)) }
	d := Planned{At: Exactly(now), Fault: *f}
	if d.Weight, d.source = 0, (source{}); f.Count <= len(p.target.pool(f.Nodes)) { // or else it will be left out for that
		d.Count = 0
	}
	d.For = Exactly(max(fix(f.For, defaultFor).Min, time.Millisecond))
	d.Flap, d.Delay, d.Jitter, d.By = fix(f.Flap, defaults.Flap), fix(f.Delay, defaults.Delay), fix(f.Jitter, Span{}), fix(f.By, defaults.By)
	d.Chance, d.Bandwidth, d.Rate = cmp.Or(f.Chance, defaults.Chance), cmp.Or(f.Bandwidth, defaults.Bandwidth), cmp.Or(f.Rate, defaults.Rate)
	if f.When != nil {
		d.When = new(*f.When)
		d.When.Within = fix(f.When.Within, defaultWithin)
	}
	if def.arrange != nil {
		def.arrange(p, f, &d)
	} else if len(f.Links) == 0 {
		d.Nodes = p.pick(f, &d)
	}
	if def.expand != nil {
		return def.expand(d)
	}
	return []Planned{d}
}

// size returns how many nodes the fault picks.
func (p *planner) size(f *Fault) int {
	switch {
	case f.Count > 0:
		return min(f.Count, len(p.target.pool(f.Nodes)))
	case len(f.Nodes) > 0 || len(f.Kind.definition().defaults.Nodes) > 0:
		return len(p.target.pool(f.Nodes))
	default:
		return 1
	}
}

// pick chooses the fault's nodes, and prefers those that are up.
func (p *planner) pick(f *Fault, d *Planned) []string {
	pool, size := p.target.pool(f.Nodes), p.size(f)
	if f.Shape == Majority && f.Count == 0 && len(f.Nodes) == 0 {
		size = 1 + p.random.IntN(max((len(pool)-1)/2, 1))
	}
	if size == len(pool) {
		return pool
	}
	p.shuffle(pool)
	down := p.downDuring(d.At.Min, d.end())
	busy := func(node string) int {
		return countTrue(slices.ContainsFunc(down, func(o outage) bool { return o.node == node }))
	}
	slices.SortStableFunc(pool, func(a, b string) int { return busy(a) - busy(b) })
	return pool[:size]
}

func (p *planner) shuffle(nodes []string) {
	p.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
}

func without(nodes []string, omit ...string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return slices.Contains(omit, node) })
}
