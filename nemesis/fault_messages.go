package nemesis

import (
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The faults that act on single messages. They need the system's framing.
const (
	Drop      Kind = "drop"
	Duplicate Kind = "duplicate"
	Reorder   Kind = "reorder"
	Hold      Kind = "hold"
)

var (
	drop      = messageFault(Drop, rule.Drop, "dropped on the way", Span{})
	duplicate = messageFault(Duplicate, rule.Duplicate, "", Exactly(100*ms))
	reorder   = messageFault(Reorder, rule.Reorder, "", Exactly(50*ms))
	hold      = messageFault(Hold, rule.Hold, "held back", Span{})
)

// messageFault defines one. It takes a delay if it has a default for that.
func messageFault(kind Kind, action rule.Action, blocks string, delay Span) definition {
	d := definition{
		kind: kind, needs: NeedRelay | NeedFraming, keys: with(linkKeys, "types", "chance"), defaults: Fault{Nodes: everyone, Chance: 1, Delay: delay},
		blocks: blocks, mark: mark{'m', "messages"}, action: action,
	}
	if delay != (Span{}) {
		d.keys = append(d.keys, "delay")
	}
	return d
}
