package kv

import (
	"fmt"
	"maps"
	"slices"

	"github.com/splitvote/splitvote/node"
)

// Store is one node's keys, in memory. The node's log makes it durable. Locks are
// held from the vote to the outcome, and are taken again after a restart.
type Store struct {
	data  map[int64][]int64
	locks locks
}

var _ interface {
	node.Resource
	node.Snapshotter
} = (*Store)(nil)

// NewStore returns an empty store.
func NewStore() *Store {
	return &Store{data: map[int64][]int64{}, locks: locks{claims: map[int64][]*claimant{}, byTxn: map[node.TxnID]*claimant{}}}
}

// Committed returns a key's last committed value, without regard to locks. It is
// not safe while the store's server runs, except from a wrapper of the Resource.
func (s *Store) Committed(key int64) []int64 { return slices.Clone(s.data[key]) }

func number(list []int64) int64 {
	if len(list) == 0 {
		return 0
	}
	return list[len(list)-1]
}

// apply returns a key's value after the step.
func (s Step) apply(value []int64) []int64 {
	switch s.Op {
	case Write, CompareAndSet:
		return []int64{s.Value}
	case Append:
		return append(value, s.Value)
	case Add:
		return []int64{number(value) + s.Value}
	default:
		return value
	}
}

// Prepare implements node.Resource.
func (s *Store) Prepare(id node.TxnID, work []byte) (result []byte, err error) {
	w, err := DecodeWork(work)
	switch {
	case err != nil || len(w.Steps) == 0:
		return nil, err
	case slices.ContainsFunc(w.Steps, func(step Step) bool { return step.Op == Veto }):
		return nil, ErrRejected
	}
	if err := s.locks.acquire(id, w); err != nil {
		return nil, err
	}
	drafts := map[int64][]int64{}
	for _, step := range w.Steps {
		value, drafted := drafts[step.Key]
		if !drafted {
			value = slices.Clip(s.data[step.Key])
		}
		if step.Op == CompareAndSet && number(value) != step.Bound || step.Op == Add && number(value)+step.Value < step.Bound {
			return nil, ErrRejected // the Abort that follows frees the locks
		}
		drafts[step.Key] = step.apply(value)
		if step.Op == Read {
			result = AppendList(result, value)
		}
	}
	return result, nil
}

// Commit implements node.Resource.
func (s *Store) Commit(id node.TxnID, work []byte) error {
	w, err := DecodeWork(work)
	for _, step := range w.Steps {
		if step.Op != Read {
			s.data[step.Key] = step.apply(s.data[step.Key])
		}
	}
	s.locks.release(id)
	return err
}

// Abort implements node.Resource.
func (s *Store) Abort(id node.TxnID, _ []byte) error {
	s.locks.release(id)
	return nil
}

// Recover implements node.Resource.
func (s *Store) Recover(id node.TxnID, work []byte) error {
	w, err := DecodeWork(work)
	s.locks.claim(id, w).holds = true
	return err
}

const snapshotVersion = 1

// Snapshot implements node.Snapshotter: a version, and then each key and its value as lists.
func (s *Store) Snapshot() ([]byte, error) {
	b := []byte{snapshotVersion}
	for _, key := range slices.Sorted(maps.Keys(s.data)) {
		b = AppendList(AppendList(b, []int64{key}), s.data[key])
	}
	return b, nil
}

// Restore implements node.Snapshotter.
func (s *Store) Restore(snapshot []byte) error {
	if len(snapshot) == 0 || snapshot[0] != snapshotVersion {
		return fmt.Errorf("the snapshot is not of the store's format version %d", snapshotVersion)
	}
	lists, err := DecodeResult(snapshot[1:])
	for ; len(lists) >= 2 && len(lists[0]) == 1; lists = lists[2:] {
		s.data[lists[0][0]] = lists[1]
	}
	if err == nil && len(lists) > 0 {
		return ErrMalformed
	}
	return err
}
