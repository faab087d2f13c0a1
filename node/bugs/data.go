package bugs

import (
	"slices"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/kv"
	"github.com/splitvote/splitvote/node/protocol"
)

// lockFreeReads answers work that only reads from the last committed values,
// though a prepared transaction may have committed elsewhere already.
type lockFreeReads struct{ *kv.Store }

func dirtyRead(cfg *node.Config) {
	if store, ok := cfg.Resource.(*kv.Store); ok {
		cfg.Resource = lockFreeReads{store}
	}
}

func (r lockFreeReads) Prepare(id node.TxnID, work []byte) (result []byte, err error) {
	w, err := kv.DecodeWork(work)
	if err != nil || slices.ContainsFunc(w.Steps, func(s kv.Step) bool { return s.Op != kv.Read }) {
		return r.Store.Prepare(id, work)
	}
	for _, s := range w.Steps {
		result = kv.AppendList(result, r.Committed(s.Key))
	}
	return result, nil
}

// doubleApply hands the resource its work for every Commit that arrives, and not only for the first.
var doubleApply = filtered(func(f *filter) {
	applied := memory[protocol.Task]{}
	var again []protocol.Task
	f.in = func(m *protocol.Message) bool {
		if task, known := applied[m.Txn.ID]; known && m.Kind == protocol.MsgCommit && f.State(m.Txn.ID) == protocol.Committed {
			again = append(again, task)
		}
		return true
	}
	f.effects = func(batch *protocol.Ready) {
		for _, task := range batch.Decisions {
			applied.put(task.ID, task)
		}
		batch.Decisions, again = append(batch.Decisions, again...), nil
	}
})
