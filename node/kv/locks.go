package kv

import (
	"slices"

	"github.com/splitvote/splitvote/node"
)

// locks is two-phase locking that cannot deadlock: a transaction only ever waits
// for earlier ones, in an order on which all nodes agree. One that finds a later
// holder in its way votes no instead. A waiter keeps its place, so a large read is
// not starved by the small writes that come after it.
type locks struct {
	claims map[int64][]*claimant // by key
	byTxn  map[node.TxnID]*claimant
}

type claimant struct {
	id     node.TxnID
	began  int64
	writes map[int64]bool // its keys, and whether it writes each
	holds  bool           // false while it waits
}

func (c *claimant) earlierThan(other *claimant) bool {
	return c.began < other.began || c.began == other.began && c.id < other.id
}

func (l *locks) claim(id node.TxnID, w Work) *claimant {
	c := l.byTxn[id]
	if c != nil {
		return c
	}
	c = &claimant{id: id, began: w.Began, writes: make(map[int64]bool, len(w.Steps))}
	for _, s := range w.Steps {
		writes, claimed := c.writes[s.Key]
		c.writes[s.Key] = writes || s.Op != Read
		if !claimed {
			l.claims[s.Key] = append(l.claims[s.Key], c)
		}
	}
	l.byTxn[id] = c
	return c
}

// acquire takes all of the work's locks, or returns node.ErrWait or ErrConflict.
func (l *locks) acquire(id node.TxnID, w Work) (err error) {
	c := l.claim(id, w)
	for key, writes := range c.writes {
		for _, other := range l.claims[key] {
			switch {
			case other == c || !writes && !other.writes[key]:
			case other.earlierThan(c):
				err = node.ErrWait
			case other.holds:
				return ErrConflict
			}
		}
	}
	c.holds = err == nil
	return err
}

func (l *locks) release(id node.TxnID) {
	c := l.byTxn[id]
	if c == nil {
		return
	}
	delete(l.byTxn, id)
	for key := range c.writes {
		if rest := slices.DeleteFunc(l.claims[key], func(other *claimant) bool { return other == c }); len(rest) > 0 {
			l.claims[key] = rest
		} else {
			delete(l.claims, key)
		}
	}
}
