package nemesis

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Partition cuts links between nodes, in some Shape.
const Partition Kind = "partition"

var partition = definition{
	kind: Partition, needs: NeedPartition, keys: with(linkKeys, "shape", "reset", "flap"), defaults: Fault{Shape: Isolate},
	blocks: "cut off", mark: mark{'#', "partition"}, action: rule.Cut, recurring: Partition,
	check: checkPartition,
	lacks: func(t *Target, f *Fault) string {
		if least := map[string]int{string(Bridge): 3, string(Ring): 4}[yamlkeys.Fold(string(f.Shape))]; len(t.Nodes) < least {
			return fmt.Sprintf("a %s cuts no link among fewer than %d nodes", f.Shape, least)
		}
		return ""
	},
	arrange: func(p *planner, f *Fault, planned *Planned) {
		if len(f.Links) > 0 {
			planned.Shape = Links
			return
		}
		planned.Shape = cmp.Or(f.Shape, Isolate)
		planned.Nodes = p.complete(planned.Shape, p.pick(f, planned))
	},
}

func checkPartition(t *Target, f *Fault) (key string, err error) {
	named := f.Count
	if named == 0 && len(f.Nodes) > 0 {
		named = len(t.pool(f.Nodes))
	}
	switch n := len(t.Nodes); {
	case f.Shape != "" && (f.Shape == Links) != (len(f.Links) > 0):
		return "shape", errors.New("shape: links and a list of links go together: give both, or just the links")
	case f.Direction != "" && f.Shape != OneWay, f.Direction == Both:
		return "direction", errors.New("a partition takes a direction, in or out, only with shape: one-way")
	case (f.Shape == Majority || f.Shape == Halves) && named > max(n/2, 1):
		return "nodes", fmt.Errorf("the nodes are the smaller side of the partition: name at most %d", n/2)
	case f.Shape == Bridge && named > 1 && named != n:
		return "nodes", errors.New("name the one node that is the bridge, or all nodes with the bridge in the middle")
	}
	return "", nil
}

// complete fills up the nodes of the shapes that need more than were picked.
func (p *planner) complete(shape Shape, picked []string) []string {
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
