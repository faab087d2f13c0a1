package protocol

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestATableIsAnOrderedMap(t *testing.T) {
	var fast table[int]
	naive, random := map[TxnID]*int{}, rand.New(rand.NewPCG(1, 1))
	for step := range 20_000 {
		id := MakeTxnID(NodeID(random.IntN(2)), 1, random.Uint64N(100))
		switch doomed := func(other TxnID, _ *int) bool { return other < id }; random.IntN(40) / 13 {
		case 0, 1:
			naive[id] = &step
			fast.put(id, naive[id])
		case 2:
			delete(naive, id)
			fast.remove(id)
		default:
			maps.DeleteFunc(naive, doomed)
			fast.removeFunc(doomed)
			if len(fast.pages) > len(naive) {
				t.Fatalf("step %d: %d pages for %d entries", step, len(fast.pages), len(naive))
			}
		}
		var order []TxnID
		for id := range fast.all() {
			order = append(order, id)
		}
		if fast.get(id) != naive[id] || fast.size != len(naive) || !slices.Equal(order, slices.Sorted(maps.Keys(naive))) {
			t.Fatalf("step %d: the table and the map differ", step)
		}
	}
}
