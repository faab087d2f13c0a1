// Package bench measures the commit protocols and PostgreSQL's two-phase commit
// on one update: add 1 to a key on each participant. Servers are processes on
// this machine, and every sync is real.
package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/node/protocol"
)

// Postgres is the name of that system. Ours go by their protocols' names.
const Postgres = "postgres"

// Options says what to measure.
type Options struct {
	Systems  []string
	Clients  []int
	Nodes, F int
	// Time is how long each row is measured in all.
	Time time.Duration
	// Dir is where the servers keep their data.
	Dir string
	// Progress is told of each row.
	Progress func(Row)
}

// Row is one system at one number of clients.
type Row struct {
	System   string  `json:"system"`
	Clients  int     `json:"clients"`
	Rate     float64 `json:"txn_per_s"`
	P50      float64 `json:"p50_ms"`
	P99      float64 `json:"p99_ms"`
	Syncs    float64 `json:"syncs_per_txn"`    // on all the servers
	Messages float64 `json:"messages_per_txn"` // between servers, or with PostgreSQL to and from them
	Failed   int     `json:"failed"`           // aborted, refused or unanswered
	DiskSync float64 `json:"disk_sync_ms"`
}

// system is some running servers.
type system interface {
	// connect readies so many clients. commit runs one client's transaction on a key.
	connect(ctx context.Context, clients int) (commit commitFunc, hangUp func(), err error)
	// costs returns the totals so far. No client is connected.
	costs(ctx context.Context) (costs, error)
	close() error
}

type commitFunc func(ctx context.Context, client int, key int64) error

type costs struct{ syncs, messages int }

func start(ctx context.Context, name, dir string, opts Options) (system, error) {
	if name == Postgres {
		return startPostgres(ctx, dir, opts.Nodes, slices.Max(opts.Clients))
	}
	p, err := protocol.ParseProtocol(name)
	if err != nil {
		return nil, fmt.Errorf("unknown system %q: use 2pc, paxos, faster or postgres", name)
	}
	return startNodes(ctx, dir, shape{protocol: p, nodes: opts.Nodes, f: opts.F, participants: opts.Nodes})
}

// Run measures every system at every number of clients.
func Run(ctx context.Context, opts Options) (rows []Row, err error) {
	diskSync, err := syncTime(opts.Dir)
	if err != nil {
		return nil, fmt.Errorf("time the disk: %w", err)
	}
	var systems []system
	defer func() {
		for _, s := range systems {
			err = errors.Join(err, s.close())
		}
	}()
	for i, name := range opts.Systems {
		s, err := start(ctx, name, filepath.Join(opts.Dir, fmt.Sprint(i)), opts)
		if err != nil {
			return nil, fmt.Errorf("start %s: %w", name, err)
		}
		systems = append(systems, s)
	}
	for _, clients := range opts.Clients {
		samples, err := measure(ctx, systems, clients, opts.Time)
		if err != nil {
			return nil, fmt.Errorf("with %d clients: %w", clients, err)
		}
		for i, s := range samples {
			if s.committed == 0 {
				return nil, fmt.Errorf("%s with %d clients committed nothing: %w", opts.Systems[i], clients, s.failure)
			}
			row := s.row()
			row.System, row.Clients, row.DiskSync = opts.Systems[i], clients, milliseconds(diskSync)
			rows = append(rows, row)
			opts.Progress(row)
		}
	}
	return rows, nil
}

func milliseconds(d time.Duration) float64 { return math.Round(d.Seconds()*1e6) / 1e3 }

// syncTime is the median time to overwrite a page and sync it.
func syncTime(dir string) (_ time.Duration, err error) {
	file, err := os.OpenFile(filepath.Join(dir, "sync"), os.O_WRONLY|os.O_CREATE|syscall.O_DSYNC, 0o600)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	times, page := make([]time.Duration, 201), make([]byte, 4096)
	for i := range times {
		began := time.Now()
		if _, err := file.WriteAt(page, 0); err != nil {
			return 0, err
		}
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	return times[len(times)/2], nil
}
