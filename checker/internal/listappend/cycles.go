package listappend

import (
	"slices"

	"github.com/splitvote/splitvote/checker/internal/model"
)

const (
	// candidates is how many cycles of a component are compared for the shortest.
	candidates = 16
	// searchBudget bounds the edges followed to tell G-single from G2-item, which
	// can take quadratic time, and to shorten witnesses. The verdict never depends on it.
	searchBudget = 30_000_000
)

// cycleSearch reports one cycle for each tangle of transactions: of the gravest
// kind that it has, and without real time if there is one without.
type cycleSearch struct {
	*analysis
	paths     pathfinder
	explained []bool // by node
}

func (a *analysis) findCycles() {
	g := &a.graph
	g.seal()
	if !g.keepWithin(g.components(^edgeKind(0))) {
		return
	}
	s := &cycleSearch{analysis: a, paths: pathfinder{graph: g}, explained: make([]bool, g.nodes)}
	for _, extra := range []edgeKind{onward, onward | realTime} {
		if extra&realTime != 0 && a.level < model.StrictSerializable {
			break
		}
		writes, flows, all := writeWrite|extra, writeWrite|writeRead|extra, writeWrite|writeRead|readWrite|extra
		s.search(g.components(writes), writeWrite, writes, nil)
		flowOrder := g.components(flows)
		s.search(flowOrder, writeRead, flows, nil)
		if a.level == model.ReadCommitted {
			break
		}
		tangles := g.components(all)
		s.search(tangles, readWrite, flows, flowOrder)
		if a.level == model.SnapshotIsolation {
			s.searchNonadjacent()
		} else {
			s.search(tangles, readWrite, all, nil)
		}
	}
}

// search looks in each component for a cycle that starts with an edge of one
// kind and goes on over others. If those do not make the components, order
// ranks the nodes by them, and such a cycle may not exist.
func (s *cycleSearch) search(label []int32, first, rest edgeKind, order []int32) {
	g := &s.graph
	settled := make([]bool, g.nodes+1) // by label
	for n, explained := range s.explained {
		settled[label[n]] = settled[label[n]] || explained
	}
	type best struct {
		cycle []edge
		tried int
	}
	var labels []int32
	found := map[int32]*best{}
	s.paths.budget = searchBudget
	for _, e := range g.edges {
		component := label[e.from]
		if e.kind != first || component != label[e.to] || settled[component] {
			continue
		}
		b := found[component]
		if s.paths.budget <= 0 && (b != nil || order != nil) || order != nil && order[e.to] > order[e.from] {
			continue
		}
		cycle := s.paths.cycleThrough(e, rest, func(n int32) bool { return label[n] == component && (order == nil || order[n] <= order[e.from]) })
		if cycle == nil {
			continue
		}
		if cycle = s.direct(cycle); b == nil {
			b = &best{cycle: cycle}
			found[component], labels = b, append(labels, component)
		} else if len(cycle) < len(b.cycle) {
			b.cycle = cycle
		}
		b.tried++
		settled[component] = b.tried == candidates || len(cycle) == 2
	}
	clear(settled)
	for _, component := range labels {
		settled[component] = true
		s.reportCycle(found[component].cycle)
	}
	for n := range s.explained {
		s.explained[n] = s.explained[n] || settled[label[n]]
	}
}

// direct takes the hubs and moments out of a cycle, and joins real-time edges
// that follow one another.
func (a *analysis) direct(cycle []edge) (steps []edge) {
	for _, e := range cycle {
		if last := len(steps) - 1; last >= 0 && (e.kind == onward || e.kind == realTime && steps[last].kind == realTime) {
			steps[last].to = e.to
		} else {
			steps = append(steps, e)
		}
	}
	return steps
}

// searchNonadjacent finds the cycles without two read-write edges in a row,
// which are exactly those that snapshot isolation forbids (Cerone and Gotsman).
// It doubles each node: the odd one is for having come by such an edge.
func (s *cycleSearch) searchNonadjacent() {
	doubled := &graph{nodes: 2 * s.graph.nodes}
	for _, e := range s.graph.edges {
		if s.explained[e.from] {
			continue
		}
		from, to := 2*e.from, 2*e.to
		switch e.kind {
		case readWrite:
			doubled.add(from, to+1, e.kind, e.key)
		case onward:
			doubled.add(from+1, to+1, e.kind, e.key)
		default:
			doubled.add(from, to, e.kind, e.key)
			doubled.add(from+1, to, e.kind, e.key)
		}
	}
	doubled.seal()
	label, paths, reported := doubled.components(^edgeKind(0)), pathfinder{graph: doubled}, map[int32]bool{}
	for _, e := range doubled.edges {
		if component := label[e.from]; e.kind == readWrite && component == label[e.to] && !reported[component] {
			reported[component] = true
			cycle := s.direct(paths.cycleThrough(e, ^edgeKind(0), func(n int32) bool { return label[n] == component }))
			for i := range cycle {
				cycle[i].from, cycle[i].to = cycle[i].from/2, cycle[i].to/2
			}
			s.reportCycle(cycle)
		}
	}
}

func (a *analysis) classify(cycle []edge) string {
	has := func(kind edgeKind) bool {
		return slices.ContainsFunc(cycle, func(e edge) bool { return e.kind == kind })
	}
	antidependencies := 0
	for _, e := range cycle {
		if e.kind == readWrite {
			antidependencies++
		}
	}
	class := g0
	switch {
	case antidependencies > 1 && a.level == model.SnapshotIsolation:
		class = gNonadjacent
	case antidependencies > 1:
		class = g2Item
	case antidependencies == 1:
		class = gSingle
	case has(writeRead):
		class = g1c
	}
	if has(realTime) {
		return class + realtimeSuffix
	}
	return class
}
