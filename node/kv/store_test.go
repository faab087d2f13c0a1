package kv

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node"
)

func work(began int64, steps ...Step) []byte { return Work{began, steps}.Encode() }

func vote(s *Store, id node.TxnID, steps ...Step) error {
	_, err := s.Prepare(id, work(int64(id), steps...))
	return err
}

func TestStepsSeeThoseBeforeThemAndNothingShowsUntilTheCommit(t *testing.T) {
	g, s := NewWithT(t), NewStore()
	w := work(1, Step{Op: Read, Key: 1}, Step{Append, 1, 5, 0}, Step{Append, 1, -6, 0}, Step{Op: Read, Key: 1},
		Step{Write, 2, 7, 0}, Step{CompareAndSet, 2, 8, 7}, Step{Add, 2, -8, 0}, Step{Op: Read, Key: 2})
	result, err := s.Prepare(1, w)
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(DecodeResult(result)).To(Equal([][]int64{{}, {5, -6}, {0}}), "unsafe: a wrong read")
	g.Expect(s.Committed(1)).To(BeEmpty())
	g.Expect(s.Commit(1, w)).To(Succeed())
	g.Expect(s.Committed(1)).To(Equal([]int64{5, -6}), "unsafe: a wrong write")

	for _, step := range []Step{{CompareAndSet, 2, 1, 9}, {Add, 2, -1, 0}, {Op: Veto}} {
		g.Expect(vote(s, 2, Step{Append, 1, 9, 0}, step)).To(MatchError(ErrRejected), "unsafe: a condition is ignored")
		g.Expect(s.Abort(2, nil)).To(Succeed())
	}
	g.Expect(s.Prepare(3, []byte("junk"))).Error().To(MatchError(ErrMalformed))
	g.Expect(s.Committed(1)).To(Equal([]int64{5, -6}))
	g.Expect(s.locks.claims).To(BeEmpty())
}

func TestLocks(t *testing.T) {
	g, s := NewWithT(t), NewStore()
	read, write := Step{Op: Read, Key: 1}, Step{Op: Write, Key: 1}
	g.Expect(errors.Join(vote(s, 5, read), vote(s, 4, read))).To(Succeed(), "readers share")
	g.Expect(vote(s, 3, write)).To(MatchError(ErrConflict), "an earlier one gives way")
	g.Expect(s.Abort(3, nil)).To(Succeed())
	g.Expect(vote(s, 6, write)).To(MatchError(node.ErrWait), "a later one waits")
	g.Expect(vote(s, 7, read)).To(MatchError(node.ErrWait), "and keeps its place")
	g.Expect(errors.Join(s.Abort(4, nil), s.Commit(5, work(5, read)), vote(s, 6, write))).To(Succeed())

	restarted := NewStore()
	g.Expect(restarted.Recover(6, work(6, write))).To(Succeed())
	g.Expect([]error{vote(restarted, 7, read), vote(restarted, 2, read)}).To(Equal([]error{node.ErrWait, ErrConflict}))
}

func TestNoTwoHoldConflictingLocks(t *testing.T) {
	g, random := NewWithT(t), rand.New(rand.NewPCG(1, 1))
	s, prepared := NewStore(), map[node.TxnID]Step{}
	for id := range node.TxnID(2000) {
		step, began := Step{Op: []Op{Read, Write}[random.IntN(2)], Key: random.Int64N(3)}, random.Int64N(100)
		if _, err := s.Prepare(id, work(began, step)); err != nil {
			g.Expect(s.Abort(id, nil)).To(Succeed())
		} else {
			for _, other := range prepared {
				g.Expect(other.Key != step.Key || other.Op == Read && step.Op == Read).To(BeTrue(), "unsafe: two hold one key")
			}
			prepared[id] = step
		}
		restarts := random.IntN(10) == 0
		if restarts {
			s = NewStore()
		}
		for _, held := range slices.Sorted(maps.Keys(prepared)) {
			if restarts {
				g.Expect(s.Recover(held, work(random.Int64N(100), prepared[held]))).To(Succeed())
			} else if random.IntN(4) == 0 {
				g.Expect(s.Commit(held, work(0, prepared[held]))).To(Succeed())
				delete(prepared, held)
			}
		}
		g.Expect(len(prepared) > 0 || vote(s, 1<<40, step) == nil).To(BeTrue(), "unsafe: a key stays locked for ever")
		g.Expect(s.Abort(1<<40, nil)).To(Succeed())
	}
}

// Transactions reach two nodes in any order, and none has a time-out to save it.
func TestCannotDeadlock(t *testing.T) {
	type share struct {
		id    node.TxnID
		store *Store
		work  []byte
	}
	for seed := range uint64(500) {
		random, stores := rand.New(rand.NewPCG(seed, 0)), []*Store{NewStore(), NewStore()}
		var waiting []share
		for id := range node.TxnID(6) {
			began := random.Int64N(4)
			for _, store := range stores {
				waiting = append(waiting, share{id, store, work(began, Step{Op: Read + Op(random.IntN(2)), Key: random.Int64N(2)}, Step{Op: Read, Key: random.Int64N(3)})})
			}
		}
		for stalled := 0; len(waiting) > 0; stalled++ {
			if stalled > 1000 {
				t.Fatalf("seed %d: %d shares wait for ever", seed, len(waiting))
			}
			i := random.IntN(len(waiting))
			s := waiting[i]
			_, err := s.store.Prepare(s.id, s.work)
			if errors.Is(err, node.ErrWait) {
				continue
			}
			sibling := func(other share) bool { return other.id == s.id }
			if waiting = slices.Delete(waiting, i, i+1); err != nil || !slices.ContainsFunc(waiting, sibling) {
				waiting = slices.DeleteFunc(waiting, sibling)
				_, _ = stores[0].Abort(s.id, nil), stores[1].Abort(s.id, nil)
			}
		}
	}
}

// The bytes are format version 1, as logs hold them.
func TestVersion1(t *testing.T) {
	const snapshot, logged = "\x01\x02\x05\x02\x12\x02\x02\x04\x0a\x0c", "\xd0\x0f\x06\x02\x0e\x00"
	g, s := NewWithT(t), NewStore()
	g.Expect(s.Restore([]byte(snapshot))).To(Succeed())
	g.Expect(s.Snapshot()).To(BeEquivalentTo(snapshot))
	g.Expect(s.Commit(1, []byte(logged))).To(Succeed())
	g.Expect(s.data).To(Equal(map[int64][]int64{-3: {9}, 1: {5, 6, 7}}))
	g.Expect(s.Restore([]byte{2})).To(MatchError(ContainSubstring("format version 1")))
}

func TestPaddingChangesNothing(t *testing.T) {
	for _, w := range []Work{{}, {Began: 7, Steps: []Step{{Op: Append, Key: 1, Value: 2}}}} {
		for _, padding := range []string{"", "\x00", "\xff\xff\xff", string(w.Encode())} {
			NewWithT(t).Expect(DecodeWork(Pad(w.Encode(), []byte(padding)))).To(Equal(w))
		}
	}
}
