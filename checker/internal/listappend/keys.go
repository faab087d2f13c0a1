package listappend

import (
	"slices"

	"github.com/splitvote/splitvote/checker/internal/model"
)

// keyCheck finds one key's anomalies and dependencies.
type keyCheck struct {
	*analysis
	k       int32
	order   int32 // its length
	uses    []use
	writers []int32

	// unseen have committed an append that no read shows. fullReaders read the whole order.
	unseen, fullReaders []int32
	latestReader        int32 // who began last, of those that read
}

func (a *analysis) checkKey(k int32) {
	if a.keys.At(k).rival != nil {
		a.reportRivals(k) // with no one order, the key says nothing sure of dependencies
		return
	}
	c := &a.scratch
	*c = keyCheck{
		analysis: a, k: k, order: int32(len(a.keys.At(k).order)), uses: a.usesOf(k), writers: a.writersOf(k),
		unseen: c.unseen[:0], fullReaders: c.fullReaders[:0], latestReader: nobody,
	}
	for from, to := 0, 0; from < len(c.uses); from = to {
		for to < len(c.uses) && c.uses[to].txn == c.uses[from].txn {
			to++
		}
		if a.committed[c.uses[from].txn] {
			c.checkTxn(c.uses[from:to])
		}
	}
	previous := int32(nobody)
	for position := range c.order {
		if writer := c.writerAt(position); writer != nobody {
			c.depend(previous, writer, writeWrite)
			previous = writer
		}
	}
	for _, writer := range c.unseen {
		c.depend(previous, writer, writeWrite)
		if c.level == model.StrictSerializable && c.latestReader != nobody && a.txns.At(writer).End < a.txns.At(c.latestReader).Begin {
			a.reportLost(k, writer, c.latestReader)
		}
	}
	c.orderUnseen()
}

// writerAt returns the transaction that appended the element at a position, or nobody.
func (c *keyCheck) writerAt(position int32) int32 {
	if position < 0 || position >= c.order || c.writers[position] == nobody {
		return nobody
	}
	return c.uses[c.writers[position]].txn
}

func (c *keyCheck) depend(from, to int32, kind edgeKind) {
	if from != nobody && to != nobody && from != to {
		c.graph.add(from, to, kind, c.k)
	}
}

// checkTxn takes one transaction's steps on the key, in order.
func (c *keyCheck) checkTxn(steps []use) {
	id := steps[0].txn
	var lastAppend *use
	ownAppends, snapshot := int32(0), int32(nobody) // snapshot is the length of the list before its own appends
	for i := range steps {
		switch u := &steps[i]; u.kind {
		case appended:
			if lastAppend != nil && u.position != nobody && (lastAppend.position == nobody || lastAppend.position > u.position) {
				c.reportDisorder(c.k, lastAppend, u)
			}
			lastAppend, ownAppends = u, ownAppends+1
		case read:
			length := int32(u.value)
			switch {
			case lastAppend != nil && (lastAppend.position == nobody || lastAppend.position != length-1):
				c.reportInternal(c.k, u, "which does not end with its own append of "+c.atoms.Show(lastAppend.value))
			case slices.ContainsFunc(steps[i:], func(later use) bool { return later.position != nobody && later.position < length }):
				c.reportInternal(c.k, u, "which holds an element that it had yet to append")
			case snapshot != nobody && snapshot != length-ownAppends && c.level >= model.SnapshotIsolation:
				c.reportInternal(c.k, u, "which is not what it had read before, plus its own appends")
			default:
				c.checkRead(u, length)
			}
			snapshot = max(length-ownAppends, 0)
		case blindRead:
		}
	}
	if lastAppend != nil && lastAppend.position == nobody {
		c.unseen = append(c.unseen, id)
	}
}

func (c *keyCheck) checkRead(u *use, length int32) {
	c.latestReader = max(c.latestReader, u.txn)
	writer := c.writerAt(length - 1)
	c.depend(writer, u.txn, writeRead)
	if writer != nobody && writer != u.txn {
		rest := c.uses[c.writers[length-1]+1:]
		for i := 0; i < len(rest) && rest[i].txn == writer; i++ {
			if rest[i].kind == appended {
				c.reportIntermediate(c.k, u, &rest[i])
				return
			}
		}
	}
	for ; length < c.order; length++ {
		if next := c.writerAt(length); next != nobody {
			c.depend(u.txn, next, readWrite)
			return
		}
	}
	if len(c.fullReaders) == 0 || c.fullReaders[len(c.fullReaders)-1] != u.txn {
		c.fullReaders = append(c.fullReaders, u.txn)
	}
}

// orderUnseen puts the appends that no read saw after every read that lacks
// them. Other reads are before the whole order's end already. A hub saves an edge
// for every pair; but through it, one that is both reader and writer would
// depend on itself.
func (c *keyCheck) orderUnseen() {
	if len(c.unseen) == 0 || len(c.fullReaders) == 0 {
		return
	}
	in := func(sorted []int32) func(int32) bool {
		return func(id int32) bool { _, found := slices.BinarySearch(sorted, id); return found }
	}
	both := slices.DeleteFunc(slices.Clone(c.unseen), func(id int32) bool { return !in(c.fullReaders)(id) })
	c.throughHub(c.fullReaders, slices.DeleteFunc(c.unseen, in(both)))
	c.throughHub(slices.DeleteFunc(c.fullReaders, in(both)), both)
	for i, id := range both {
		c.depend(id, both[(i+1)%len(both)], readWrite)
	}
	if len(both) > 1 && c.level >= model.SnapshotIsolation {
		c.reportLostUpdate(c.k, both[0], both[1])
	}
}

func (c *keyCheck) throughHub(readers, writers []int32) {
	if len(readers) == 0 || len(writers) == 0 {
		return
	}
	hub := c.graph.addNode()
	for _, id := range readers {
		c.graph.add(id, hub, readWrite, c.k)
	}
	for _, id := range writers {
		c.graph.add(hub, id, onward, c.k)
	}
}
