// Package rule describes what an agent is to do to the traffic, the disk and the
// clock of its server. The harness sends every agent the whole list in force.
//
// It is exported only so that splitvote's own packages can share it. It is not for users: use the root package.
package rule

import (
	"slices"
	"time"
)

// Clients stands for all clients at one end of a Link.
const Clients = "clients"

// Link is a direction between two nodes.
type Link struct{ From, To string }

// Action is what a rule does.
type Action uint8

// The actions, with the fields of Rule that each reads.
const (
	Cut       Action = iota + 1 // Links: nothing passes
	Reset                       // Links: connections are reset
	Delay                       // Links, Delay, Jitter
	Loss                        // Links, Chance for each segment
	Bandwidth                   // Links, Rate in bytes a second

	Drop      // Links, Types, Chance for each message
	Duplicate // the same, and Delay: the most by which the copy is late
	Reorder   // the same, and Delay: the most by which the message is late
	Hold      // as Drop; the messages go on when the rule ends

	SlowSync // Nodes, Paths, Delay
	FailSync // Nodes, Paths
	FullDisk // Nodes, Paths

	ClockOffset // Nodes, Delay: while the rule lasts
	ClockJump   // Nodes, Delay: for good
	ClockRate   // Nodes, Rate

	DropReply   // Links, Chance for each read from the end that was dialled: the connection is reset in its place
	LateRequest // Links, Chance for each read from the end that dialled; Delay: how long after that end gave up it goes on
)

// Severs reports whether the action is a partition.
func (a Action) Severs() bool { return a == Cut || a == Reset }

// Rule is one fault's hold on the cluster.
type Rule struct {
	Fault  int // identifies the rule from one list to the next
	Action Action
	Links  []Link
	Nodes  []string
	Paths  Paths
	Types  []byte // message types; none means all
	Chance float64
	Delay  time.Duration
	Jitter time.Duration
	Rate   float64
}

// SeversNodes reports whether the rule is a partition between nodes, which a firewall can make.
func (r *Rule) SeversNodes() bool {
	return r.Action.Severs() && !slices.ContainsFunc(r.Links, func(l Link) bool { return l.From == Clients })
}

// Covers reports whether the rule applies to the link.
func (r *Rule) Covers(link Link) bool { return slices.Contains(r.Links, link) }

// Hits counts, by Rule.Fault, how often rules had something to act on.
type Hits map[int]int

// Framing describes a length-prefixed wire format, so that the relay can tell
// messages apart.
type Framing struct {
	LengthAt     int  // where in a message its length stands
	LengthSize   int  // 1 to 4 bytes
	LittleEndian bool // the length's byte order
	Uncounted    int  // bytes of a message that its length leaves out
	TypeAt       int  // where its type stands, in one byte
	Types        map[string]byte
}

// Split returns the size of the message at the start of b: 0 if b is too short
// to tell, and -1 if no message could start so.
func (f *Framing) Split(b []byte) int {
	header := max(f.LengthAt+f.LengthSize, f.TypeAt+1)
	if len(b) < header {
		return 0
	}
	length := 0
	for i := range f.LengthSize {
		if f.LittleEndian {
			i = f.LengthSize - 1 - i
		}
		length = length<<8 | int(b[f.LengthAt+i])
	}
	if size := length + f.Uncounted; size >= header && size <= MaxMessage {
		return size
	}
	return -1
}

// MaxMessage is the largest message that the relay takes apart.
const MaxMessage = 16 << 20
