// Package seams names the joints of a server at which a part can be wrapped.
package seams

import (
	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/protocol"
)

// Log is what a server needs of its log.
type Log interface {
	Append(records []protocol.Record) error
	Rewrite(contents wal.Contents) error
	Bloated() bool
	Syncs() uint64
	Close() error
}

// Set holds the constructors of a server's parts. Nil means the real one.
type Set struct {
	NewMachine func(cfg protocol.Config, log []protocol.Record) protocol.Machine
	OpenLog    func(opts wal.Options) (Log, wal.Contents, error)
}

// Filled returns s with the real constructors in place of nil.
func (s Set) Filled() Set {
	if s.NewMachine == nil {
		s.NewMachine = func(cfg protocol.Config, log []protocol.Record) protocol.Machine { return protocol.NewNode(cfg, log) }
	}
	if s.OpenLog == nil {
		s.OpenLog = func(opts wal.Options) (Log, wal.Contents, error) { return wal.Open(opts) }
	}
	return s
}
