// Package twophase joins three SQL servers and a coordinator process into a
// system under test. Packages postgres and mariadb say how their servers run.
package twophase

import (
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
)

// Coordinator is the name of the coordinator's node.
const Coordinator = "tm"

var databases = []string{"db1", "db2", "db3"}

// Options varies the system.
type Options struct {
	// Settings are given to each server, as NAME=value.
	Settings []string
	// LockFreeReads reads each server's committed data without a lock.
	LockFreeReads bool
}

// System describes the cluster to the harness.
func System(name string, dialect sqlrm.Dialect, database splitvote.Server, opts Options) splitvote.System {
	coordinator := &splitvote.Server{
		Go: "github.com/splitvote/splitvote/examples/twophase/coordinator",
		Args: func(h splitvote.Host) []string {
			args := []string{string(dialect), h.Listen(splitvote.Main), h.DataDir}
			for _, db := range databases {
				args = append(args, db+"="+h.Peer(db, splitvote.Main))
			}
			return args
		},
	}
	system := splitvote.System{
		Name: name, Server: database, Nodes: []splitvote.Node{{Name: Coordinator, Coordinator: true, Server: coordinator}},
		Timeout: sqlrm.Timeout / 2, Patience: 3 * sqlrm.Timeout,
		// Neither these servers, as they are set up, nor the decision log can repair a damaged disk.
		Spared: []nemesis.Kind{nemesis.BitFlip, nemesis.FsyncError},
		Connect: func(addr func(node, port string) string) (workload.Client, error) {
			return connect(dialect, addr, opts)
		},
	}
	for _, setting := range opts.Settings {
		system.Name += ", " + setting
	}
	if opts.LockFreeReads {
		system.Name += ", lock-free reads"
	}
	for _, db := range databases {
		system.Nodes = append(system.Nodes, splitvote.Node{Name: db, RM: true})
	}
	return system
}

// Test returns a test of such a system, with faults of those kinds. They come
// far enough apart for a server to recover in between.
func Test(system splitvote.System, kinds ...nemesis.Kind) splitvote.Test {
	test := splitvote.Test{
		System: system, Runtime: splitvote.Docker, Seed: 1, Clients: sqlrm.MaxBranches, Schedule: &nemesis.Schedule{},
		Calm: 2 * time.Second, Time: 20 * time.Second, Deadline: 20 * time.Second,
	}
	random := &nemesis.Random{Every: nemesis.Between(1500*time.Millisecond, 3*time.Second)}
	for _, kind := range kinds {
		random.Faults = append(random.Faults, nemesis.Fault{Kind: kind, For: nemesis.Between(50*time.Millisecond, 1500*time.Millisecond)})
	}
	if len(kinds) > 0 {
		test.Schedule.Steps = []nemesis.Step{{Random: random}}
	}
	return test
}
