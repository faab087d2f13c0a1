// Package bugs plants realistic mistakes in a node, to show that the harness
// catches them. Each is a wrapper round one of the node's seams, and is harmless
// until the fault that exposes it arrives.
package bugs

import (
	"fmt"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/node"
)

// Bug is one planted mistake.
type Bug struct {
	Name      string `json:"name"`
	Mistake   string `json:"mistake"`
	ExposedBy string `json:"exposed_by"`

	plant func(*node.Config)
}

// Plant puts the bug into the server that cfg describes.
func (b Bug) Plant(cfg *node.Config) { b.plant(cfg) }

// All returns the bugs.
func All() []Bug { return slices.Clone(catalogue) }

// Named returns the bug of that name.
func Named(name string) (Bug, error) {
	var names []string
	for _, b := range catalogue {
		if b.Name == name {
			return b, nil
		}
		names = append(names, b.Name)
	}
	return Bug{}, fmt.Errorf("unknown bug %q: use one of %s", name, strings.Join(names, ", "))
}

var catalogue = []Bug{
	{"no-fsync", "The log is written but not synced", "power loss; a kill never shows it", noFsync},
	{"presume-abort", "A new leader proposes Aborted whatever phase 1 reported", "a leader lost after Prepared was chosen", presumeAbort},
	{"timeout-decides", "A prepared RM aborts on its own timer", "a pause or partition past the time-out", timeoutDecides},
	{"double-apply", "A repeated Commit is applied again", "a duplicate, under a workload with data", doubleApply},
	{"dirty-read", "Reads pass a prepared lock", "a Commit that is late at one RM, under a workload with data", dirtyRead},
	{"no-takeover", "No other coordinator replaces a dead leader", "the degraded phase", noTakeover},
}
