package node

import (
	"errors"
	"fmt"
	"sync"
)

// maxUnused bounds unusedIDs. An id that it has dropped passes for a used one, which is safe.
const maxUnused = 1 << 16

// unusedIDs holds the ids that NewID has returned and no call has used. Only on
// an id's first use does a refusal prove that its transaction never commits.
type unusedIDs struct {
	mu  sync.Mutex
	ids map[TxnID]struct{}
}

func (u *unusedIDs) add(id TxnID) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.ids == nil || len(u.ids) >= maxUnused {
		u.ids = map[TxnID]struct{}{}
	}
	u.ids[id] = struct{}{}
}

// take marks an id as used, and reports whether it was not before.
func (u *unusedIDs) take(id TxnID) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	_, unused := u.ids[id]
	delete(u.ids, id)
	return unused
}

// repeatError is the refusal of a call whose id may have been used before.
type repeatError struct {
	id      TxnID
	refusal error
}

func (e *repeatError) Error() string {
	return fmt.Sprintf("an earlier use of %s may have committed; this one was %v", e.id, e.refusal)
}

// Is matches the refusal's cause, but not ErrNotStarted, which means Aborted.
func (e *repeatError) Is(target error) bool {
	return !errors.Is(target, ErrNotStarted) && errors.Is(e.refusal, target)
}
