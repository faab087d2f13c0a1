package listappend

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/atom"
	"github.com/splitvote/splitvote/checker/internal/model"
)

// analysis is one Finish in progress.
type analysis struct {
	*Checker
	findings *finding.Findings

	committed []bool // by transaction: ok, or seen to have taken effect
	uses      []use  // key by key; within one, by transaction and step
	keyStart  []int32
	writers   []int32 // key by key: for each position of its order, the use that appended it, or nobody
	orderAt   []int32 // where each key's part of writers starts
	graph     graph
	scratch   keyCheck
}

// use is a step, filed under its key.
type use struct {
	txn      int32
	position int32 // an append's place in the key's order, or nobody
	step
}

const nobody = -1

// Finish implements model.Checker.
func (c *Checker) Finish(f *finding.Findings) error {
	a := &analysis{Checker: c, findings: f, committed: make([]bool, c.txns.Len())}
	evidence := 0
	for id := range c.txns.Len() {
		t := c.txns.At(id)
		a.committed[id] = t.Resolve(c.commits) || t.Result == history.OK
		if t.Result == history.OK {
			evidence++
		}
	}
	a.fileUses()
	// Only a read shows anything of the order of the appends.
	if !slices.ContainsFunc(a.uses, func(u use) bool { return u.kind != appended && c.txns.At(u.txn).Result == history.OK }) {
		evidence = 0
	}
	if err := a.locateAppends(); err != nil {
		return err
	}
	a.graph.nodes = c.txns.Len()
	for k := range c.keys.Len() {
		a.checkKey(k)
	}
	if c.level == model.StrictSerializable {
		a.addRealTime()
	}
	a.findCycles()
	f.Checked(c.level.String(), rules[c.level], evidence, "transactions")
	return nil
}

func (a *analysis) usesOf(k int32) []use { return a.uses[a.keyStart[k]:a.keyStart[k+1]] }

func (a *analysis) writersOf(k int32) []int32 { return a.writers[a.orderAt[k]:a.orderAt[k+1]] }

// fileUses is a counting sort of the steps by key.
func (a *analysis) fileUses() {
	keys := a.keys.Len()
	a.keyStart, a.orderAt, a.uses = make([]int32, keys+2), make([]int32, keys+1), make([]use, a.steps.Len())
	for i := range a.steps.Len() {
		a.keyStart[a.steps.At(i).key+2]++
	}
	for k := range keys {
		a.keyStart[k+2] += a.keyStart[k+1]
		a.orderAt[k+1] = a.orderAt[k] + int32(len(a.keys.At(k).order))
	}
	for id := range a.txns.Len() {
		t := a.txns.At(id)
		for i := range t.steps {
			s := a.steps.At(t.firstStep + i)
			a.uses[a.keyStart[s.key+1]] = use{txn: id, position: nobody, step: *s}
			a.keyStart[s.key+1]++
		}
	}
	a.writers = make([]int32, a.orderAt[keys])
}

// locateAppends finds who appended each element that was read, which also shows
// that those transactions committed.
func (a *analysis) locateAppends() error {
	type entry struct {
		element atom.Atom
		use     int32
	}
	var index []entry
	for k := range a.keys.Len() {
		key, uses, writers := a.keys.At(k), a.usesOf(k), a.writersOf(k)
		index = index[:0]
		for i := range uses {
			if uses[i].kind == appended {
				index = append(index, entry{uses[i].value, int32(i)})
			}
		}
		// A failed append may be tried again, so the one that did not fail comes first.
		failed := func(e entry) bool { return a.txns.At(uses[e.use].txn).Result == history.Fail }
		slices.SortFunc(index, func(x, y entry) int {
			if x.element != y.element || failed(x) == failed(y) {
				return cmp.Compare(x.element, y.element)
			} else if failed(x) {
				return 1
			}
			return -1
		})
		for i := 1; i < len(index); i++ {
			if index[i].element == index[i-1].element && !failed(index[i]) {
				first, second := a.txns.At(uses[index[i-1].use].txn).Line, a.txns.At(uses[index[i].use].txn).Line
				return &history.LineError{Line: int(max(first, second)), Err: fmt.Errorf("%s is appended to key %s on line %d too: a key's elements must be unique",
					a.atoms.Show(index[i].element), a.atoms.Show(key.name), min(first, second))}
			}
		}
		for position, element := range key.order {
			writers[position] = nobody
			at, found := slices.BinarySearchFunc(index, element, func(e entry, want atom.Atom) int { return cmp.Compare(e.element, want) })
			if !found {
				a.reportRead(garbageRead, k, nobody, "but nobody appended %s", element)
				continue
			}
			switch u := &uses[index[at].use]; {
			case failed(index[at]):
				a.reportRead(g1a, k, u.txn, "but the transaction that appended %s failed", element)
			case u.position != nobody:
				a.reportRead(duplicateWrite, k, u.txn, "which has %s twice, though it was appended once", element)
			default:
				u.position, writers[position], a.committed[u.txn] = int32(position), index[at].use, true
			}
		}
	}
	return nil
}

// addRealTime makes each transaction depend on all that ended before it began.
// A chain of moments stands in for those edges, so there are few.
func (a *analysis) addRealTime() {
	last := int32(0)
	for id := range a.txns.Len() {
		if t := a.txns.At(id); t.End != model.Never {
			last = max(last, t.End)
		} else {
			last = max(last, t.Begin)
		}
	}
	// Transactions are numbered in the order they began. The ends need sorting,
	// and those that were resolved later can share an index.
	firstEnded, nextEnded := make([]int32, last+1), make([]int32, a.txns.Len())
	for id := range a.txns.Len() {
		if t := a.txns.At(id); a.committed[id] && t.End != model.Never {
			nextEnded[id], firstEnded[t.End] = firstEnded[t.End], id+1
		}
	}
	moment, index := int32(nobody), int32(0)
	for id := range a.txns.Len() {
		if !a.committed[id] {
			continue
		}
		for fresh := false; index < a.txns.At(id).Begin; index++ {
			for ended := firstEnded[index]; ended != 0; ended = nextEnded[ended-1] {
				previous := moment
				if !fresh {
					moment, fresh = a.graph.addNode(), true
					if previous != nobody {
						a.graph.add(previous, moment, onward, 0)
					}
				}
				a.graph.add(ended-1, moment, realTime, 0)
			}
		}
		if moment != nobody {
			a.graph.add(moment, id, onward, 0)
		}
	}
}
