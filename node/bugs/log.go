package bugs

import (
	"errors"
	"slices"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/internal/seams"
	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/protocol"
)

// noFsync leaves every append in the page cache, where a kill does not reach it.
func noFsync(cfg *node.Config) {
	openLog := cfg.Seams.Filled().OpenLog
	cfg.Seams.OpenLog = func(opts wal.Options) (seams.Log, wal.Contents, error) {
		opts.UnsafeNoSync = true
		return openLog(opts)
	}
}

// writeBehind reports each batch as durable, and writes it only with the next.
type writeBehind struct {
	seams.Log
	pending []protocol.Record
}

func replyBeforeWrite(cfg *node.Config) {
	openLog := cfg.Seams.Filled().OpenLog
	cfg.Seams.OpenLog = func(opts wal.Options) (seams.Log, wal.Contents, error) {
		log, contents, err := openLog(opts)
		return &writeBehind{Log: log}, contents, err
	}
}

func (l *writeBehind) Append(records []protocol.Record) (err error) {
	if len(l.pending) > 0 {
		err = l.Log.Append(l.pending)
	}
	l.pending = append(l.pending[:0], records...)
	return err
}

func (l *writeBehind) Rewrite(contents wal.Contents) error {
	l.pending = l.pending[:0]
	return l.Log.Rewrite(contents)
}

func (l *writeBehind) Close() error { return errors.Join(l.Append(nil), l.Log.Close()) }

// forgetful returns a plant function whose node does not reload the records that lost picks.
func forgetful(lost func(log []protocol.Record) func(protocol.Record) bool) func(*node.Config) {
	return func(cfg *node.Config) {
		openLog := cfg.Seams.Filled().OpenLog
		cfg.Seams.OpenLog = func(opts wal.Options) (seams.Log, wal.Contents, error) {
			log, contents, err := openLog(opts)
			contents.Records = slices.DeleteFunc(contents.Records, lost(contents.Records))
			return log, contents, err
		}
	}
}

func allOfKind(kind protocol.RecordKind) func([]protocol.Record) func(protocol.Record) bool {
	return func([]protocol.Record) func(protocol.Record) bool {
		return func(r protocol.Record) bool { return r.Kind == kind }
	}
}

var (
	acceptorAmnesia = forgetful(allOfKind(protocol.RecAcceptor))
	reuseTxnID      = forgetful(allOfKind(protocol.RecEpoch))
	rmAmnesia       = forgetful(func(log []protocol.Record) func(protocol.Record) bool {
		doubt := inDoubt(log)
		return func(r protocol.Record) bool { return r.Kind == protocol.RecPrepared && doubt[r.Txn.ID] }
	})
)

func inDoubt(log []protocol.Record) map[protocol.TxnID]bool {
	doubt := map[protocol.TxnID]bool{}
	for i := range log {
		if state := log[i].RMState(); state != protocol.None {
			doubt[log[i].Txn.ID] = state == protocol.Prepared
		}
	}
	return doubt
}
