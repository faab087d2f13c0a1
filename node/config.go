package node

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/splitvote/splitvote/node/internal/seams"
	"github.com/splitvote/splitvote/node/protocol"
)

// Defaults for Config.
const (
	DefaultTimeout = time.Second
	DefaultMaxOpen = 1 << 14
)

// Config describes one server.
type Config struct {
	Cluster Cluster
	Name    string // which member this is
	Dir     string // for the log

	// Resource is the application's data. A coordinator that is not an RM needs none.
	Resource Resource

	// Listener takes the connections of peers and clients. The default listens
	// on the member's Addr. The server closes it.
	Listener net.Listener

	// Timeout is how long an RM stays in doubt before it asks the leader to run a
	// ballot. The other time-outs follow from it: see protocol.TimingFor.
	Timeout time.Duration
	// Idle, if set, is how long a created transaction may stay open.
	Idle time.Duration
	// Retain, if set, is how long Status still tells a finished transaction's outcome.
	Retain time.Duration
	// MaxOpen bounds the undecided transactions started here, and those of them whose
	// outcome any one RM has yet to log. Further ones, or those with that RM, are refused.
	MaxOpen int

	// Linger, if set, is how long the record of a learned Commit may wait to share
	// the sync of the next write. The client is answered at once, because the outcome
	// is durable elsewhere; the Resource is told afterwards.
	Linger time.Duration

	// Clock replaces time.Now for the protocol's timers.
	Clock func() time.Time
	// Logger is told of starts, changes of leader and bad connections.
	Logger *slog.Logger
	// Observer, if set, sees what the node does.
	Observer Observer

	// Seams is for the packages under node/, which plant bugs and count costs.
	Seams seams.Set
}

// Observer is called from the server's one loop, and must not keep its arguments.
type Observer interface {
	// Recovered gives all that the node remembers as it starts, and how many
	// batches its log has ever kept.
	Recovered(records []protocol.Record, batches uint64)
	// Writing gives a batch before its records are written, and how many batches
	// the log will then have kept. If the node dies before Durable, the next
	// Recovered tells whether the batch happened.
	Writing(batch *protocol.Ready, batches uint64)
	// Durable gives a batch after its records are synced and before anything
	// in it is sent or shown.
	Durable(batch *protocol.Ready)
}

func (c *Config) resolve() (protocol.Config, error) {
	if err := c.Cluster.Validate(); err != nil {
		return protocol.Config{}, err
	}
	self, err := c.Cluster.id(c.Name)
	switch {
	case err != nil:
		return protocol.Config{}, err
	case c.Dir == "":
		return protocol.Config{}, errors.New("no directory is given for the log")
	case c.Resource == nil && c.Cluster.rms().Has(self):
		return protocol.Config{}, fmt.Errorf("%s is an RM and needs a Resource", c.Name)
	}
	if c.Clock == nil {
		c.Clock = time.Now
	}
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	timing := protocol.TimingFor(cmp.Or(c.Timeout, DefaultTimeout))
	timing.Idle, timing.Retain = cmp.Or(c.Idle, timing.Idle), cmp.Or(c.Retain, timing.Retain)
	cfg := protocol.Config{
		Self: self, Nodes: len(c.Cluster.Members), Coordinators: c.Cluster.coordinators(), RMs: c.Cluster.rms(),
		Protocol: c.Cluster.Protocol, Timing: timing, MaxOpen: cmp.Or(c.MaxOpen, DefaultMaxOpen),
	}
	return cfg, cfg.Validate()
}
