package nemesis

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/internal/site"
	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// Kind is a kind of fault.
type Kind string

// definitions lists every kind, in the order in which they are shown. Each is in a file
// fault_*.go, and docs/contributing.md says how to add one.
var definitions []*definition

// The tables are filled here because the definitions' functions refer back to them.
func init() {
	definitions = []*definition{
		&partition,
		&delay, &loss, &bandwidth,
		&dropReply, &lateRequest,
		&drop, &duplicate, &reorder, &hold,
		&kill, &stop, &pause, &rollingRestart, &crashLoop,
		&powerLoss, &slowFsync, &fsyncError, &diskFull, &bitFlip, &truncateFile, &rollbackFile, &wipeDisk,
		&clockOffset, &clockJump, &clockRate,
		&custom,
	}
	faultKeys = newFaultKeys()
}

// definition is all that there is to say of a kind of fault. Only kind and mark must be set, and one way to act.
type definition struct {
	kind     Kind
	needs    Need
	keys     []string // that a schedule may give it, beyond those that every fault has
	defaults Fault
	// down says that it takes its nodes out of service. They are restarted or resumed when it ends.
	down bool
	// blocks, if it keeps messages from its nodes or off its links, says for a report what becomes of them.
	blocks string
	// mark stands for it in a timeline.
	mark mark

	// action, if set, is that of a rule that every agent keeps in force while the fault lasts.
	action rule.Action
	// takeDown, if set, is done to each of its nodes as it begins. It goes with down.
	takeDown func(o *hostOutage, f *Planned) outcome
	// begin, if set, is any other way to act. It returns what ends the fault.
	begin func(n *Nemesis, f *Planned, hosts []*cluster.Host) (injected outcome, heal func() outcome)

	// check, if set, corrects the spelling of a fault that the target can take, or says which key is wrong.
	check func(t *Target, f *Fault) (key string, err error)
	// lacks, if set, says why the target cannot take the fault though it meets its needs, or returns "".
	lacks func(t *Target, f *Fault) string
	// arrange, if set, picks the nodes of the planned fault in place of the planner.
	arrange func(p *planner, f *Fault, planned *Planned)
	// expand, if set, turns the planned fault into the faults that are carried out in its place.
	expand func(planned Planned) []Planned

	// improvise, if set, gives a fault of this kind for a hunt to mix in now and then. A hunt's survey tries every kind in any case.
	improvise func(m improviser) Fault
	// recurring, if set, is the kind that does the same again and again with a flap.
	recurring Kind
}

// mark is a letter in a timeline, and its meaning. Those of faults that take a node down are capitals.
type mark struct {
	glyph   byte
	meaning string
}

// Need is something that a fault asks of the runtime or of the system under test.
type Need uint8

// The needs.
const (
	NeedPartition  Need = 1 << iota // a firewall or the relay
	NeedRelay                       // the relay between the nodes
	NeedFront                       // the relay before the nodes, for clients
	NeedFraming                     // a description of the system's messages
	NeedDisk                        // FUSE
	NeedClock                       // the system's clock hook, or libfaketime
	NeedContainers                  // Docker
	NeedOldFiles                    // earlier states of the files on the disk
)

const ms = time.Millisecond

var everyone = []string{All}

func with(keys []string, more ...string) []string { return slices.Concat(keys, more) }

// Kinds returns every kind of fault that the nemesis has of its own.
func Kinds() []Kind { return slices.DeleteFunc(allKinds(), func(k Kind) bool { return k == Custom }) }

func allKinds() []Kind {
	kinds := make([]Kind, len(definitions))
	for i, d := range definitions {
		kinds[i] = d.kind
	}
	return kinds
}

// definition returns an empty one for an unknown kind.
func (k Kind) definition() *definition {
	if i := slices.IndexFunc(definitions, func(d *definition) bool { return d.kind == k }); i >= 0 {
		return definitions[i]
	}
	return &definition{}
}

// Recurring returns the kind that does the same again and again if it is given a Flap, or "".
func (k Kind) Recurring() Kind { return k.definition().recurring }

// onLinks reports whether the kind acts on traffic rather than on nodes.
func (k Kind) onLinks() bool { return slices.Contains(k.definition().keys, "links") }

// Needs returns what the fault needs.
func (f *Fault) Needs() Need {
	needs := f.Kind.definition().needs
	if f.Shape == Clients {
		needs = NeedFront
	}
	if f.Container {
		needs |= NeedContainers
	}
	if f.When != nil && (len(f.When.Sent) > 0 || f.When.siteKind() == site.Send) {
		needs |= NeedRelay | NeedFraming
	}
	if f.When != nil && f.When.onDisk() {
		needs |= NeedDisk
	}
	return needs
}

func (t *Trigger) onDisk() bool {
	return t.Syncing || t.Before != "" || t.After != "" || t.siteKind() == site.Disk
}

func (t *Trigger) siteKind() site.Kind {
	kind, _ := site.Parse(t.Site)
	return kind
}

// With names a variant of the kind, for a system to spare or endure: those faults that
// have a key set, such as PowerLoss.With("torn"), or a shape, such as Partition.With("one-way").
func (k Kind) With(keyOrShape string) Kind { return k + "/" + Kind(keyOrShape) }

// covers reports whether the fault is of the kind, or of the variant.
func (k Kind) covers(f *Fault) bool {
	kind, variant, _ := strings.Cut(string(k), "/")
	return Kind(kind) == f.Kind && (variant == "" || Shape(variant) == cmp.Or(f.Shape, f.Kind.definition().defaults.Shape) ||
		slices.ContainsFunc(faultKeys, func(k yamlkeys.Key[Fault]) bool { return k.Name == variant && k.Write(f) != "" }))
}

// Validate says what is wrong with the name of a kind or a variant.
func (k Kind) Validate() error {
	kind, variant, isVariant := strings.Cut(string(k), "/")
	if !slices.Contains(allKinds(), Kind(kind)) {
		return fmt.Errorf("there is no fault %q", kind)
	}
	variants := with(Kind(kind).definition().keys, "when")
	for i := 0; i < len(shapes) && slices.Contains(variants, "shape"); i++ {
		variants = append(variants, string(shapes[i]))
	}
	if isVariant && !slices.Contains(variants, variant) {
		return fmt.Errorf("%s has no variant %q: use one of %s", kind, variant, strings.Join(variants, ", "))
	}
	return nil
}
