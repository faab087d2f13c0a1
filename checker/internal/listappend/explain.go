package listappend

import (
	"fmt"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/atom"
)

// maxShown bounds the transactions in a witness. A longer cycle is named by its length.
const maxShown = 24

func (a *analysis) name(id int32) string { return a.txns.At(id).Name(a.commits) }

func (a *analysis) keyName(k int32) string { return a.atoms.Show(a.keys.At(k).name) }

// showList shortens a long list to its end, and what lies round an element of note.
func (a *analysis) showList(list []atom.Atom, of ...atom.Atom) string {
	var words []string
	for i, element := range list {
		if len(list) <= 10 || i >= len(list)-4 || slices.Contains(of, element) {
			words = append(words, a.atoms.Show(element))
		} else if len(words) == 0 || words[len(words)-1] != "…" {
			words = append(words, "…")
		}
	}
	return "[" + strings.Join(words, " ") + "]"
}

func (a *analysis) showRead(u *use) string { return a.showList(a.keys.At(u.key).order[:u.value]) }

// introduce says what a transaction did.
func (a *analysis) introduce(id int32) finding.Event {
	t := a.txns.At(id)
	var steps []string
	for i := range min(t.steps, maxShown) {
		switch s := a.steps.At(t.firstStep + i); s.kind {
		case appended:
			steps = append(steps, fmt.Sprintf("append %s to key %s", a.atoms.Show(s.value), a.keyName(s.key)))
		case read:
			steps = append(steps, fmt.Sprintf("read key %s as %s", a.keyName(s.key), a.showRead(&use{step: *s})))
		case blindRead:
			steps = append(steps, "read key "+a.keyName(s.key))
		}
	}
	ending := map[history.Type]string{history.OK: "committed", history.Fail: "failed", history.Info: "got no answer"}[t.Result]
	return t.Event(fmt.Sprintf("%s %s: %s", a.name(id), ending, strings.Join(steps, "; ")), false)
}

// report adds an anomaly about some transactions, the one that shows it first.
func (a *analysis) report(kind string, sentence func() string, ids ...int32) {
	a.findings.Add(a.level.String(), kind, func() finding.Anomaly {
		anomaly := finding.Anomaly{Txn: a.name(ids[0]), Explanation: kind + ": " + sentence(), Time: a.txns.At(ids[0]).Time}
		for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
			if id != nobody {
				e := a.introduce(id)
				e.Offending = id == ids[0]
				anomaly.Events = append(anomaly.Events, e)
			}
		}
		return anomaly
	})
}

func (a *analysis) reportRead(kind string, k, writer int32, clause string, element atom.Atom) {
	key := a.keys.At(k)
	a.report(kind, func() string {
		return fmt.Sprintf("%s read key %s as %s, ", a.name(key.reader), a.keyName(k), a.showList(key.order, element)) + fmt.Sprintf(clause, a.atoms.Show(element))
	}, key.reader, writer)
}

func (a *analysis) reportRivals(k int32) {
	key := a.keys.At(k)
	a.report(incompatibleOrder, func() string {
		fork := 0
		for key.order[fork] == key.rival.list[fork] {
			fork++
		}
		return fmt.Sprintf("%s read key %s as %s but %s read it as %s, and neither can have grown into the other", a.name(key.rival.reader), a.keyName(k),
			a.showList(key.rival.list, key.rival.list[fork]), a.name(key.reader), a.showList(key.order, key.order[fork]))
	}, key.rival.reader, key.reader)
}

func (a *analysis) reportDisorder(k int32, first, second *use) {
	kind, clause := incompatibleOrder, "which has them the other way round"
	if first.position == nobody {
		kind, clause = lostWrite, "which lacks the first"
	}
	key := a.keys.At(k)
	a.report(kind, func() string {
		return fmt.Sprintf("%s appended %s and then %s to key %s, but %s read %s, %s", a.name(first.txn), a.atoms.Show(first.value),
			a.atoms.Show(second.value), a.keyName(k), a.name(key.reader), a.showList(key.order, first.value, second.value), clause)
	}, key.reader, first.txn)
}

func (a *analysis) reportInternal(k int32, read *use, clause string) {
	a.report(internal, func() string {
		return fmt.Sprintf("%s read key %s as %s, %s", a.name(read.txn), a.keyName(k), a.showRead(read), clause)
	}, read.txn)
}

func (a *analysis) reportIntermediate(k int32, read, missing *use) {
	a.report(g1b, func() string {
		return fmt.Sprintf("%s read key %s as %s, halfway through %s, which went on to append %s",
			a.name(read.txn), a.keyName(k), a.showRead(read), a.name(missing.txn), a.atoms.Show(missing.value))
	}, read.txn, missing.txn)
}

func (a *analysis) reportLost(k, writer, reader int32) {
	a.report(lostWrite, func() string {
		return fmt.Sprintf("%s committed its append of %s to key %s, but no read ever saw it, not even that of %s, which began afterwards",
			a.name(writer), a.atoms.Show(a.lastUse(k, writer, appended).value), a.keyName(k), a.name(reader))
	}, reader, writer)
}

func (a *analysis) reportLostUpdate(k, first, second int32) {
	a.report(lostUpdate, func() string {
		return fmt.Sprintf("%s and %s both read key %s as %s, and both then appended to it", a.name(first), a.name(second), a.keyName(k), a.showList(a.keys.At(k).order))
	}, second, first)
}

// usesBy returns a transaction's steps of one kind on a key.
func (a *analysis) usesBy(k, id int32, kind stepKind) []use {
	return slices.DeleteFunc(slices.Clone(a.usesOf(k)), func(u use) bool { return u.txn != id || u.kind != kind })
}

func (a *analysis) lastUse(k, id int32, kind stepKind) *use {
	uses := a.usesBy(k, id, kind)
	return &uses[len(uses)-1]
}

// reason says why the edge's first transaction must come before its second.
func (a *analysis) reason(e edge) string {
	from, to := a.name(e.from), a.name(e.to)
	if e.kind == realTime {
		return fmt.Sprintf("%s had ended before %s began", from, to)
	}
	// An append that no read saw is after all that were seen.
	place := func(u *use) atom.Atom { return atom.Atom(uint32(u.position)) }
	firstKind, secondKind := appended, appended
	switch e.kind {
	case readWrite:
		firstKind = read
	case writeRead:
		secondKind = read
	default:
	}
	for _, first := range slices.Backward(a.usesBy(e.key, e.from, firstKind)) {
		for _, second := range a.usesBy(e.key, e.to, secondKind) {
			switch key := a.keyName(e.key); {
			case e.kind == writeRead && place(&first) == second.value-1:
				return fmt.Sprintf("%s read key %s as %s, which ends with %s's append", to, key, a.showRead(&second), from)
			case e.kind == readWrite && first.value <= place(&second):
				return fmt.Sprintf("%s read key %s as %s, without %s's append of %s", from, key, a.showRead(&first), to, a.atoms.Show(second.value))
			case e.kind == writeWrite && place(&first) < place(&second):
				return fmt.Sprintf("%s appended %s to key %s after %s had appended %s", to, a.atoms.Show(second.value), key, from, a.atoms.Show(first.value))
			}
		}
	}
	return fmt.Sprintf("%s and %s conflict on key %s", from, to, a.keyName(e.key))
}

var edgeNames = map[edgeKind]string{writeWrite: "ww", writeRead: "wr", readWrite: "rw", realTime: "rt"}

func (a *analysis) reportCycle(cycle []edge) {
	kind := a.classify(cycle)
	a.findings.Add(a.level.String(), kind, func() finding.Anomaly {
		anomaly := finding.Anomaly{Txn: a.name(cycle[0].from)}
		var proof []string
		for _, e := range cycle[:min(len(cycle), maxShown)] {
			step := finding.Edge{From: a.name(e.from), To: a.name(e.to), Kind: edgeNames[e.kind], Reason: a.reason(e)}
			anomaly.Cycle, anomaly.Events = append(anomaly.Cycle, step), append(anomaly.Events, a.introduce(e.from))
			anomaly.Time = max(anomaly.Time, a.txns.At(e.from).Time)
			proof = append(proof, fmt.Sprintf("%s comes before %s, because %s", step.From, step.To, step.Reason))
		}
		if len(cycle) > maxShown {
			proof = append(proof, fmt.Sprintf("and so on through %d more", len(cycle)-maxShown))
		}
		slices.SortStableFunc(anomaly.Events, func(x, y finding.Event) int { return x.Line - y.Line })
		anomaly.Explanation = fmt.Sprintf("%s: %s; so %s comes before itself", kind, strings.Join(proof, "; "), anomaly.Txn)
		return anomaly
	})
}
