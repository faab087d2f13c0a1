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
	{"reply-before-write", "A vote or a 2b leaves before its record is on disk", "a kill between the send and the write", replyBeforeWrite},
	{"no-fsync", "The log is written but not synced", "power loss; a kill never shows it", noFsync},
	{"acceptor-amnesia", "Promises and accepted values are not reloaded", "a restart while in doubt, then a new ballot", acceptorAmnesia},
	{"rm-amnesia", "A prepared RM comes back without its locks or its vote", "a restart while prepared", rmAmnesia},
	{"accept-keeps-promise", "Phase 2b does not raise mbal", "a lost 1a, then a late 2a of a lower ballot", acceptKeepsPromise},
	{"stale-promise", "1b replies of an older ballot, or duplicates, count toward the quorum", "a late or doubled 1b", stalePromise},
	{"small-quorum", "F replies pass for a majority", "a leader that is cut off from the acceptors", smallQuorum},
	{"presume-abort", "A new leader proposes Aborted whatever phase 1 reported", "a leader lost after Prepared was chosen", presumeAbort},
	{"late-short-circuit", "A 2a Aborted of a ballot above 0 is taken as the decision", "a ballot that does not finish", lateShortCircuit},
	{"timeout-decides", "A prepared RM aborts on its own timer", "a pause or partition past the time-out", timeoutDecides},
	{"unknown-as-failed", "A time-out is reported to the client as an abort", "a lost reply", unknownAsFailed},
	{"forget-early", "State is collected while an old message can still revive it", "a message held until after clean-up", forgetEarly},
	{"reuse-txn-id", "Identifiers restart with the process", "a restart", reuseTxnID},
	{"double-apply", "A repeated Commit is applied again", "a duplicate, under a workload with data", doubleApply},
	{"dirty-read", "Reads pass a prepared lock", "a Commit that is late at one RM, under a workload with data", dirtyRead},
	{"no-redrive", "Nobody finishes in-doubt work after a restart", "a crash in phase two", noRedrive},
	{"no-takeover", "No other coordinator replaces a dead leader", "the degraded phase", noTakeover},
	{"late-join", "The registrar admits an RM after close", "a join that is late, for a commit that is slow", lateJoin},
	{"rejoin", "A join after a restart replaces the work that the RM lost", "a restart between two joins", rejoin},
	{"retry-aborted", "A retry of a forgotten transaction is told that it aborted", "a lost reply, and a late retry", retryAborted},
}
