package protocol

import (
	"iter"
	"maps"
	"slices"
)

// table maps identifiers to entries. Transactions at work together have
// neighbouring identifiers, so pages of them stay in the processor's cache where
// a hash table of all that are remembered would not. The zero value is empty.
type table[T any] struct {
	pages map[TxnID]*page[T] // by first identifier
	size  int
}

const pageSize = 32

type page[T any] [pageSize]*T

func (t *table[T]) get(id TxnID) *T {
	if p := t.pages[id&^(pageSize-1)]; p != nil {
		return p[id%pageSize]
	}
	return nil
}

func (t *table[T]) put(id TxnID, entry *T) {
	p := t.pages[id&^(pageSize-1)]
	if p == nil {
		p = new(page[T])
		if t.pages == nil {
			t.pages = map[TxnID]*page[T]{}
		}
		t.pages[id&^(pageSize-1)] = p
	}
	if p[id%pageSize] == nil {
		t.size++
	}
	p[id%pageSize] = entry
}

// remove leaves an empty page for removeFunc to free.
func (t *table[T]) remove(id TxnID) {
	if t.get(id) != nil {
		t.pages[id&^(pageSize-1)][id%pageSize] = nil
		t.size--
	}
}

func (t *table[T]) removeFunc(doomed func(TxnID, *T) bool) {
	for first, p := range t.pages {
		for i, entry := range p {
			if entry != nil && doomed(first+TxnID(i), entry) {
				p[i] = nil
				t.size--
			}
		}
		if *p == (page[T]{}) {
			delete(t.pages, first)
		}
	}
}

// all yields the entries in order, so that a simulation replays exactly.
func (t *table[T]) all() iter.Seq2[TxnID, *T] {
	return func(yield func(TxnID, *T) bool) {
		for _, first := range slices.Sorted(maps.Keys(t.pages)) {
			for i, entry := range t.pages[first] {
				if entry != nil && !yield(first+TxnID(i), entry) {
					return
				}
			}
		}
	}
}
