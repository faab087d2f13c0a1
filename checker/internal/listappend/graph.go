package listappend

import (
	"slices"

	"github.com/splitvote/splitvote/checker/internal/arena"
)

// edgeKind is a kind of dependency, and with others a set of kinds.
type edgeKind uint8

const (
	writeWrite edgeKind = 1 << iota
	writeRead
	readWrite
	realTime
	onward // out of a hub or a moment: the rest of the edge that led in
)

type edge struct {
	from, to int32
	key      int32
	kind     edgeKind
}

// graph has the transactions as its first nodes, then hubs and moments.
type graph struct {
	nodes int32
	added arena.List[edge]

	// After seal, the edges out of node n are edges[start[n]:start[n+1]].
	start []int32
	edges []edge
}

func (g *graph) addNode() int32 {
	g.nodes++
	return g.nodes - 1
}

func (g *graph) add(from, to int32, kind edgeKind, key int32) { g.added.Add(edge{from, to, key, kind}) }

func (g *graph) seal() {
	g.start, g.edges = make([]int32, g.nodes+2), make([]edge, g.added.Len())
	for i := range g.added.Len() {
		g.start[g.added.At(i).from+2]++
	}
	for n := range g.nodes {
		g.start[n+2] += g.start[n+1]
	}
	for i := range g.added.Len() {
		e := g.added.At(i)
		g.edges[g.start[e.from+1]] = *e
		g.start[e.from+1]++
	}
	g.added = arena.List[edge]{}
}

// components labels the strongly connected components over edges of some kinds,
// by Pearce's one-array form of Tarjan's algorithm, without recursion. An edge
// between two components goes to the higher label.
func (g *graph) components(kinds edgeKind) (label []int32) {
	type frame struct {
		node, next int32
		root       bool
	}
	var (
		frames []frame
		stack  []int32
	)
	label = make([]int32, g.nodes)
	visited, component := int32(1), g.nodes
	enter := func(n int32) {
		label[n], visited, frames = visited, visited+1, append(frames, frame{n, g.start[n], true})
	}
	// Going backwards in time, most of a node's successors are labelled already.
	for first := g.nodes - 1; first >= 0; first-- {
		if label[first] == 0 {
			enter(first)
		}
	descend:
		for len(frames) > 0 {
			f := &frames[len(frames)-1]
			for ; f.next < g.start[f.node+1]; f.next++ {
				switch e := &g.edges[f.next]; {
				case e.kind&kinds == 0:
				case label[e.to] == 0:
					enter(e.to)
					continue descend
				case label[e.to] < label[f.node]:
					label[f.node], f.root = label[e.to], false
				}
			}
			frames = frames[:len(frames)-1]
			if !f.root {
				stack = append(stack, f.node)
				continue
			}
			for visited--; len(stack) > 0 && label[f.node] <= label[stack[len(stack)-1]]; visited-- {
				label[stack[len(stack)-1]], stack = component, stack[:len(stack)-1]
			}
			label[f.node], component = component, component-1
		}
	}
	return label
}

// keepWithin drops the edges that are on no cycle, and reports whether any are left.
func (g *graph) keepWithin(label []int32) bool {
	g.edges = slices.DeleteFunc(g.edges, func(e edge) bool { return label[e.from] != label[e.to] })
	clear(g.start)
	for _, e := range g.edges {
		g.start[e.from+1]++
	}
	for n := range g.nodes {
		g.start[n+1] += g.start[n]
	}
	return len(g.edges) > 0
}

// pathfinder searches breadth first, within a budget of edges.
type pathfinder struct {
	*graph
	budget  int
	reached []int32 // by node: the edge that reached it, plus 1
	queue   []int32
}

// cycleThrough returns a shortest cycle that starts with the edge, and goes on
// over edges of some kinds through admitted nodes; or nil.
func (p *pathfinder) cycleThrough(first edge, kinds edgeKind, admit func(node int32) bool) (cycle []edge) {
	if len(p.reached) == 0 {
		p.reached = make([]int32, p.nodes)
	}
	p.queue = append(p.queue[:0], first.to)
	for i := 0; i < len(p.queue) && p.reached[first.from] == 0; i++ {
		for at := p.start[p.queue[i]]; at < p.start[p.queue[i]+1]; at++ {
			p.budget--
			if e := &p.edges[at]; e.kind&kinds != 0 && p.reached[e.to] == 0 && e.to != first.to && admit(e.to) {
				p.reached[e.to], p.queue = at+1, append(p.queue, e.to)
			}
		}
	}
	for n := first.from; p.reached[n] != 0; n = cycle[len(cycle)-1].from {
		cycle = append(cycle, p.edges[p.reached[n]-1])
	}
	for _, n := range p.queue {
		p.reached[n] = 0
	}
	if cycle != nil {
		cycle = append(cycle, first)
		slices.Reverse(cycle)
	}
	return cycle
}
