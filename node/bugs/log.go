package bugs

import (
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/internal/seams"
	"github.com/splitvote/splitvote/node/internal/wal"
)

// noFsync leaves every append in the page cache, where a kill does not reach it.
func noFsync(cfg *node.Config) {
	openLog := cfg.Seams.Filled().OpenLog
	cfg.Seams.OpenLog = func(opts wal.Options) (seams.Log, wal.Contents, error) {
		opts.UnsafeNoSync = true
		return openLog(opts)
	}
}
