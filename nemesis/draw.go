package nemesis

import (
	"cmp"
	"slices"
	"time"
)

// draw makes one fault's choices. A rolling restart comes out as one stop for each node.
func (p *planner) draw(f *Fault, now time.Duration) []Planned {
	defaults := f.Kind.nature().defaults
	fix := func(s, fallback Span) Span { return Exactly(cmp.Or(s, fallback).draw(p.random)) }
	d := Planned{At: Exactly(now), Fault: *f}
	d.Count, d.Weight, d.source = 0, 0, source{}
	d.For = Exactly(max(fix(f.For, defaultFor).Min, time.Millisecond))
	d.Flap, d.Delay, d.Jitter, d.By = fix(f.Flap, defaults.Flap), fix(f.Delay, defaults.Delay), fix(f.Jitter, Span{}), fix(f.By, defaults.By)
	d.Chance, d.Bandwidth, d.Rate = cmp.Or(f.Chance, defaults.Chance), cmp.Or(f.Bandwidth, defaults.Bandwidth), cmp.Or(f.Rate, defaults.Rate)
	if f.When != nil {
		d.When = new(*f.When)
		d.When.Within = fix(f.When.Within, defaultWithin)
	}
	switch {
	case f.Kind == Partition && len(f.Links) > 0:
		d.Shape = Links
	case f.Kind == Partition:
		d.Shape = cmp.Or(f.Shape, Isolate)
		d.Nodes = p.arrange(d.Shape, p.pick(f, &d))
	case len(f.Links) == 0:
		d.Nodes = p.pick(f, &d)
	}
	if f.Kind != RollingRestart {
		return []Planned{d}
	}
	// Each node is down for half of its turn, and has the other half to come back.
	stops, turn := make([]Planned, len(d.Nodes)), max(d.For.Min/time.Duration(len(d.Nodes)), 2*time.Millisecond).Round(2*time.Millisecond)
	for i := range stops {
		stops[i] = d
		stops[i].Kind, stops[i].Nodes, stops[i].For = Stop, d.Nodes[i:i+1], Exactly(turn/2)
		if stops[i].At = Exactly(d.end() - d.For.Min + time.Duration(i)*turn); i == 0 {
			stops[i].At = d.At
		} else {
			stops[i].When = nil
		}
	}
	return stops
}

// size returns how many nodes the fault picks.
func (p *planner) size(f *Fault) int {
	switch {
	case f.Count > 0:
		return f.Count
	case len(f.Nodes) > 0 || len(f.Kind.nature().defaults.Nodes) > 0:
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

// arrange completes the nodes of the shapes that need more than were picked.
func (p *planner) arrange(shape Shape, picked []string) []string {
	size := len(p.Nodes)
	if shape == Halves {
		size /= 2
	} else if shape != Bridge && shape != Ring {
		return picked
	}
	if len(picked) >= size {
		return picked
	}
	rest := without(p.Nodes, picked...)
	p.shuffle(rest)
	nodes := slices.Concat(picked, rest)[:size]
	if shape == Bridge {
		nodes[0], nodes[size/2] = nodes[size/2], nodes[0]
	}
	return nodes
}

func without(nodes []string, omit ...string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return slices.Contains(omit, node) })
}
