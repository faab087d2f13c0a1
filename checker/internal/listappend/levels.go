package listappend

import (
	"fmt"
	"strings"
)

// level is an isolation level. Each forbids all that the one before does.
type level uint8

const (
	readCommitted level = iota
	snapshotIsolation
	serializable
	strictSerializable
)

var levels = [...]struct{ name, rule string }{
	readCommitted:      {"read-committed", "Transactions see only what others have committed, and neither writes nor information flow in a circle."},
	snapshotIsolation:  {"snapshot-isolation", "Each transaction reads one snapshot, and no two concurrent ones write the same key."},
	serializable:       {"serializable", "The transactions appear to have run one at a time."},
	strictSerializable: {"strict-serializable", "The transactions appear to have run one at a time, in an order that agrees with real time."},
}

func parseLevel(name string) (level, error) {
	switch name {
	case "":
		return strictSerializable, nil
	case "repeatable-read": // without predicates, it forbids the same
		return serializable, nil
	}
	var names []string
	for l, about := range levels {
		if names = append(names, about.name); about.name == name {
			return level(l), nil
		}
	}
	return 0, fmt.Errorf("unknown level %q: use one of %s", name, strings.Join(names, ", "))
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
