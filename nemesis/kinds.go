package nemesis

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Kind is a kind of fault.
type Kind string

// The kinds.
const (
	Partition Kind = "partition"

	Delay     Kind = "delay"
	Loss      Kind = "loss"
	Bandwidth Kind = "bandwidth"

	Drop      Kind = "drop"
	Duplicate Kind = "duplicate"
	Reorder   Kind = "reorder"
	Hold      Kind = "hold"

	Kill           Kind = "kill"
	Stop           Kind = "stop"
	Pause          Kind = "pause"
	RollingRestart Kind = "rolling-restart"
	CrashLoop      Kind = "crash-loop"

	PowerLoss  Kind = "power-loss"
	SlowFsync  Kind = "slow-fsync"
	FsyncError Kind = "fsync-error"
	DiskFull   Kind = "disk-full"
	BitFlip    Kind = "bit-flip"

	TruncateFile Kind = "truncate-file"
	RollbackFile Kind = "rollback-file"
	WipeDisk     Kind = "wipe-disk"

	ClockOffset Kind = "clock-offset"
	ClockJump   Kind = "clock-jump"
	ClockRate   Kind = "clock-rate"

	// Custom is a fault that the system under test brings, by Name.
	Custom Kind = "custom"
)

// Need is something that a fault asks of the runtime or of the system under test.
type Need uint8

// The needs.
const (
	NeedPartition  Need = 1 << iota // a firewall or the relay
	NeedRelay                       // the relay between the nodes
	NeedFront                       // the relay before the nodes, for clients
	NeedFraming                     // a description of the system's messages
	NeedDisk                        // FUSE
	NeedClock                       // the system's clock hook
	NeedContainers                  // Docker
	NeedOldFiles                    // earlier states of the files on the disk
)

// nature is what a kind of fault is like.
type nature struct {
	kind     Kind
	action   rule.Action // 0 if it acts through no rule
	needs    Need
	down     bool     // it takes its nodes out of service
	keys     []string // beyond those that every fault has
	defaults Fault
}

const ms = time.Millisecond

var (
	linkKeys    = []string{"links", "direction"}
	messageKeys = []string{"links", "direction", "types", "chance"}
	damageKeys  = []string{"paths", "keep"}
	everyone    = []string{All}
)

func with(keys []string, more ...string) []string { return slices.Concat(keys, more) }

var natures = []nature{
	{Partition, rule.Cut, NeedPartition, false, with(linkKeys, "shape", "reset", "flap"), Fault{}},
	{Delay, rule.Delay, NeedRelay, false, with(linkKeys, "delay", "jitter"), Fault{Delay: Between(20*ms, 200*ms)}},
	{Loss, rule.Loss, NeedRelay, false, with(linkKeys, "chance"), Fault{Chance: 0.1}},
	{Bandwidth, rule.Bandwidth, NeedRelay, false, with(linkKeys, "bandwidth"), Fault{Bandwidth: 10_000}},
	{Drop, rule.Drop, NeedRelay | NeedFraming, false, messageKeys, Fault{Nodes: everyone, Chance: 1}},
	{Duplicate, rule.Duplicate, NeedRelay | NeedFraming, false, with(messageKeys, "delay"), Fault{Nodes: everyone, Chance: 1, Delay: Exactly(100 * ms)}},
	{Reorder, rule.Reorder, NeedRelay | NeedFraming, false, with(messageKeys, "delay"), Fault{Nodes: everyone, Chance: 1, Delay: Exactly(50 * ms)}},
	{Hold, rule.Hold, NeedRelay | NeedFraming, false, messageKeys, Fault{Nodes: everyone, Chance: 1}},
	{Kill, 0, 0, true, []string{"container"}, Fault{}},
	{Stop, 0, 0, true, []string{"container"}, Fault{}},
	{Pause, 0, 0, true, []string{"container"}, Fault{}},
	{RollingRestart, 0, 0, true, []string{"container"}, Fault{Nodes: everyone}},
	{CrashLoop, 0, 0, true, []string{"container", "flap"}, Fault{Flap: Between(50*ms, 150*ms)}},
	{PowerLoss, 0, NeedDisk, true, []string{"torn", "paths"}, Fault{}},
	{SlowFsync, rule.SlowSync, NeedDisk, false, []string{"delay", "paths"}, Fault{Delay: Between(20*ms, 200*ms)}},
	{FsyncError, rule.FailSync, NeedDisk, true, []string{"paths"}, Fault{}},
	{DiskFull, rule.FullDisk, NeedDisk, true, []string{"paths"}, Fault{}},
	{BitFlip, 0, NeedDisk, true, damageKeys, Fault{}},
	{TruncateFile, 0, NeedDisk, true, damageKeys, Fault{}},
	{RollbackFile, 0, NeedDisk | NeedOldFiles, true, damageKeys, Fault{}},
	{WipeDisk, 0, NeedDisk, true, damageKeys, Fault{}},
	{ClockOffset, rule.ClockOffset, NeedClock, false, []string{"by", "backward"}, Fault{By: Between(100*ms, 5*time.Second)}},
	{ClockJump, rule.ClockJump, NeedClock, false, []string{"by", "backward"}, Fault{By: Between(100*ms, 5*time.Second)}},
	{ClockRate, rule.ClockRate, NeedClock, false, []string{"rate"}, Fault{Rate: 4}},
	{Custom, 0, 0, false, []string{"name"}, Fault{}},
}

// Kinds returns every kind of fault that the nemesis has of its own.
func Kinds() []Kind { return slices.DeleteFunc(allKinds(), func(k Kind) bool { return k == Custom }) }

func allKinds() []Kind {
	kinds := make([]Kind, len(natures))
	for i, n := range natures {
		kinds[i] = n.kind
	}
	return kinds
}

// nature returns the zero nature for an unknown kind.
func (k Kind) nature() nature {
	if i := slices.IndexFunc(natures, func(n nature) bool { return n.kind == k }); i >= 0 {
		return natures[i]
	}
	return nature{}
}

// onLinks reports whether the kind acts on traffic rather than on nodes.
func (k Kind) onLinks() bool { return slices.Contains(k.nature().keys, "links") }

// Needs returns what the fault needs.
func (f *Fault) Needs() Need {
	needs := f.Kind.nature().needs
	if f.Shape == Clients {
		needs = NeedFront
	}
	if f.Container {
		needs |= NeedContainers
	}
	if f.When != nil && len(f.When.Sent) > 0 {
		needs |= NeedRelay | NeedFraming
	}
	if f.When != nil && f.When.onDisk() {
		needs |= NeedDisk
	}
	return needs
}

func (t *Trigger) onDisk() bool { return t.Syncing || t.Before != "" || t.After != "" }

// With names a variant of the kind, for a system to spare or endure: those faults that
// have a key set, such as PowerLoss.With("torn"), or a shape, such as Partition.With("one-way").
func (k Kind) With(keyOrShape string) Kind { return k + "/" + Kind(keyOrShape) }

// covers reports whether the fault is of the kind, or of the variant.
func (k Kind) covers(f *Fault) bool {
	kind, variant, _ := strings.Cut(string(k), "/")
	return Kind(kind) == f.Kind && (variant == "" || Shape(variant) == cmp.Or(f.Shape, Isolate) && f.Kind == Partition ||
		slices.ContainsFunc(faultKeys, func(k key[Fault]) bool { return k.name == variant && k.write(f) != "" }))
}

// Validate says what is wrong with the name of a kind or a variant.
func (k Kind) Validate() error {
	kind, variant, isVariant := strings.Cut(string(k), "/")
	if !slices.Contains(allKinds(), Kind(kind)) {
		return fmt.Errorf("there is no fault %q", kind)
	}
	variants := with(Kind(kind).nature().keys, "when")
	for _, shape := range shapes {
		if Kind(kind) == Partition {
			variants = append(variants, string(shape))
		}
	}
	if isVariant && !slices.Contains(variants, variant) {
		return fmt.Errorf("%s has no variant %q: use one of %s", kind, variant, strings.Join(variants, ", "))
	}
	return nil
}
