package nemesis

import (
	"slices"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

func (f *Fault) mentionsLeader() bool {
	return slices.Contains(f.Nodes, Leader) || f.When != nil && f.When.Node == Leader ||
		slices.ContainsFunc(f.Links, func(l Link) bool { return l.From == Leader || l.To == Leader })
}

// withLeader returns the fault with the leader's name in place of the role.
func (f Fault) withLeader(leader string, all []string) Fault {
	name := func(node string) string {
		if node == Leader {
			return leader
		}
		return node
	}
	planned := f.Nodes
	f.Nodes = nil
	for _, node := range planned {
		if node == leader && slices.Contains(planned, Leader) {
			// The shapes that have a fixed size take a node that was not picked instead.
			spare := without(all, planned...)
			if len(spare) == 0 || f.Shape != Halves && f.Shape != Bridge && f.Shape != Ring {
				continue
			}
			node = spare[0]
		}
		f.Nodes = append(f.Nodes, name(node))
	}
	f.Links = slices.Clone(f.Links)
	for i, l := range f.Links {
		f.Links[i] = Link{name(l.From), name(l.To)}
	}
	if f.When != nil {
		f.When = new(*f.When)
		f.When.Node = name(f.When.Node)
	}
	return f
}

// affects reports whether a planned fault on links acts on this one.
func (f *Fault) affects(from, to string) bool {
	i, j, n := slices.Index(f.Nodes, from), slices.Index(f.Nodes, to), len(f.Nodes)
	switch {
	case len(f.Links) > 0:
		return slices.Contains(f.Links, Link{from, to})
	case f.Shape == Majority || f.Shape == Halves:
		return (i >= 0) != (j >= 0)
	case f.Shape == Bridge:
		return min(i, j) < n/2 && max(i, j) > n/2
	case f.Shape == Ring:
		reach := (n/2 + 1) / 2 // on each side, to make a majority
		return min((i-j+n)%n, (j-i+n)%n) > reach
	case f.Direction == In:
		return j >= 0
	case f.Direction == Out || f.Shape == OneWay:
		return i >= 0
	default:
		return i >= 0 || j >= 0
	}
}

// links lists the links that the fault acts on.
func (f *Fault) links(all []string) (links []rule.Link) {
	if f.Shape == Clients {
		for _, node := range f.Nodes {
			links = append(links, rule.Link{From: rule.Clients, To: node}, rule.Link{From: node, To: rule.Clients})
		}
		return links
	}
	for _, from := range all {
		for _, to := range all {
			if from != to && f.Kind.onLinks() && f.affects(from, to) {
				links = append(links, rule.Link{From: from, To: to})
			}
		}
	}
	return links
}
