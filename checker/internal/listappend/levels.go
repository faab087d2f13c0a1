package listappend

import "github.com/splitvote/splitvote/checker/internal/model"

var rules = [...]string{
	model.ReadCommitted:      "Transactions see only what others have committed, and neither writes nor information flow in a circle.",
	model.SnapshotIsolation:  "Each transaction reads one snapshot, and no two concurrent ones write the same key.",
	model.Serializable:       "The transactions appear to have run one at a time.",
	model.StrictSerializable: "The transactions appear to have run one at a time, in an order that agrees with real time.",
}

// The kinds of anomaly. Those that start with G are Adya's. A cycle that needs a
// real-time edge has realtimeSuffix after its kind.
const (
	g0           = "G0"
	g1a          = "G1a"
	g1b          = "G1b"
	g1c          = "G1c"
	gSingle      = "G-single"
	gNonadjacent = "G-nonadjacent"
	g2Item       = "G2-item"

	realtimeSuffix = "-realtime"

	lostWrite         = "lost-write"
	lostUpdate        = "lost-update"
	duplicateWrite    = "duplicate-write"
	garbageRead       = "garbage-read"
	incompatibleOrder = "incompatible-order"
	internal          = "internal"
)
