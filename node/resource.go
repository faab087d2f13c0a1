package node

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/protocol"
)

// Resource is the application's data on one node. The server calls it from one
// goroutine, and the whole node waits meanwhile. An error from any method but
// Prepare stops the server.
//
// A resource either lives in memory and is a Snapshotter, so that the node's log
// makes it durable; or it has storage of its own. Then it must take a repeated
// Commit after a restart as a no-op, and may drop whatever it had prepared that
// Start did not hand to Recover.
type Resource interface {
	// Prepare votes. Returning nil promises that Commit will succeed, and gives
	// the result of the work. ErrWait puts the vote off. Any other error is a no.
	Prepare(id TxnID, work []byte) (result []byte, err error)
	// Commit applies prepared work.
	Commit(id TxnID, work []byte) error
	// Abort undoes Prepare. It may also come for work that was never prepared.
	Abort(id TxnID, work []byte) error
	// Recover is called during Start for work that is prepared and still in
	// doubt, to take its locks again.
	Recover(id TxnID, work []byte) error
}

// Snapshotter is a Resource whose state the node's log keeps.
type Snapshotter interface {
	// Snapshot returns the effects of all commits so far, and of nothing prepared.
	Snapshot() ([]byte, error)
	// Restore is called first during Start, if there is a snapshot. Later commits follow.
	Restore(snapshot []byte) error
}

// ErrWait from Prepare asks to be called again after the next Commit or Abort.
// A vote put off for longer than the time-out becomes a no.
var ErrWait = errors.New("not ready to vote")

// PrepareFunc is the callback of an RM that joins through Server.Join. It is
// called in place of Resource.Prepare, and returns the work that the node logs
// and later hands to Commit or Abort. An error is a no.
type PrepareFunc func() (work []byte, err error)

// binding makes the calls on the resource that the protocol asks for.
type binding struct {
	resource  Resource
	machine   protocol.Machine
	callbacks map[TxnID]PrepareFunc
	waiting   []protocol.Task
	released  bool // a decision came after the waiting votes were last tried
}

// replay rebuilds the resource from the log.
func (b *binding) replay(contents wal.Contents) error {
	if len(contents.Resource) > 0 {
		snapshotter, ok := b.resource.(Snapshotter)
		if !ok {
			return errors.New("the log holds a snapshot, but the resource is not a Snapshotter")
		}
		if err := snapshotter.Restore(contents.Resource); err != nil {
			return fmt.Errorf("restore the resource: %w", err)
		}
	}
	inDoubt := map[TxnID][]byte{}
	for i := range contents.Records {
		r := &contents.Records[i]
		work, prepared := inDoubt[r.Txn.ID]
		if state := r.RMState(); state == protocol.Prepared {
			inDoubt[r.Txn.ID] = r.Work
		} else if state.Decided() && prepared {
			delete(inDoubt, r.Txn.ID)
			if err := b.apply(protocol.Task{ID: r.Txn.ID, Work: work, Outcome: state}); err != nil {
				return err
			}
		}
	}
	for _, id := range slices.Sorted(maps.Keys(inDoubt)) {
		if err := b.resource.Recover(id, inDoubt[id]); err != nil {
			return fmt.Errorf("recover %s: %w", id, err)
		}
	}
	return nil
}

func (b *binding) prepare(task protocol.Task) {
	verdict := protocol.Verdict{ID: task.ID, Work: task.Work}
	var err error
	if callback := b.callbacks[task.ID]; callback != nil {
		verdict.Work, err = callback()
	} else {
		verdict.Result, err = b.resource.Prepare(task.ID, task.Work)
	}
	switch {
	case errors.Is(err, ErrWait):
		b.waiting = append(b.waiting, task)
		return
	case err != nil:
		reason := err.Error()
		verdict.Result = []byte(reason[:min(len(reason), maxReason)])
	case len(verdict.Result) > MaxResult:
		verdict.Result = fmt.Appendf(nil, "the result has %d bytes, and the limit is %d", len(verdict.Result), MaxResult)
	default:
		verdict.Yes = true
	}
	b.machine.Vote(verdict)
}

const maxReason = 1 << 10

// retryWaiting asks again for the votes that a decision may have unblocked.
func (b *binding) retryWaiting() {
	if !b.released {
		return
	}
	waiting := b.waiting
	b.waiting, b.released = nil, false
	for _, task := range waiting {
		if b.machine.State(task.ID) == protocol.Working {
			b.prepare(task)
		}
	}
}

func (b *binding) apply(task protocol.Task) error {
	delete(b.callbacks, task.ID)
	b.released = len(b.waiting) > 0
	decide, verb := b.resource.Abort, "abort"
	if task.Outcome == protocol.Committed {
		decide, verb = b.resource.Commit, "commit"
	}
	if err := decide(task.ID, task.Work); err != nil {
		return fmt.Errorf("%s %s: %w", verb, task.ID, err)
	}
	return nil
}

func (b *binding) snapshot() ([]byte, error) {
	if snapshotter, ok := b.resource.(Snapshotter); ok {
		return snapshotter.Snapshot()
	}
	return nil, nil
}
