// Package stores tests single servers of stock storage engines under power loss:
// bbolt, SQLite and Redis, each with its syncs on or off.
package stores

import (
	_ "embed"
	"fmt"
	"os/exec"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/redis"
)

const node = "s1"

//go:embed sqlite.py
var sqliteServer string

// Missing says what to install, or returns nil.
func Missing() error {
	for _, program := range []string{"redis-server", "python3"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%s is not installed: apt-get install %[1]s", program)
		}
	}
	return nil
}

func system(name string, server splitvote.Server, open func(workload.Cluster) (workload.Client, error)) splitvote.System {
	return splitvote.System{
		Name: name, Nodes: []splitvote.Node{{Name: node}}, Server: server, Patience: time.Second, Filesystem: nemesis.Ext4,
		Spared: []nemesis.Kind{nemesis.BitFlip}, // none of them has checksums on its data
		Open:   open,
	}
}

func goServer(engine string) splitvote.System {
	return system(engine, splitvote.Server{
		Go:   "github.com/splitvote/splitvote/examples/stores/server",
		Args: func(h splitvote.Host) []string { return []string{engine, h.Listen(splitvote.Main), h.DataDir} },
	}, connectHTTP)
}

// Bolt is bbolt with its defaults, or with NoSync. It never syncs its directory.
func Bolt(syncs bool) splitvote.System {
	return goServer(map[bool]string{true: "bbolt", false: "bbolt-nosync"}[syncs])
}

// Log is a log of our own that stops when an fsync fails, or tries that again.
func Log(stops bool) splitvote.System {
	return goServer(map[bool]string{true: "log", false: "log-retry"}[stops])
}

// SQLite is Python's, in WAL mode, with synchronous FULL or OFF.
func SQLite(syncs bool) splitvote.System {
	mode := map[bool]string{true: "FULL", false: "OFF"}[syncs]
	return system("SQLite, synchronous="+mode, splitvote.Server{
		Program: "python3",
		Args: func(h splitvote.Host) []string {
			return []string{"-I", "-c", sqliteServer, h.IP(), h.Port(splitvote.Main), h.DataDir, mode}
		},
	}, connectHTTP)
}

// Redis has an append-only file, with appendfsync always or no.
func Redis(syncs bool) splitvote.System {
	mode := map[bool]string{true: "always", false: "no"}[syncs]
	return system("Redis, appendfsync "+mode, splitvote.Server{
		Program: "redis-server",
		Args: func(h splitvote.Host) []string {
			return []string{"--bind", h.IP(), "--port", h.Port(splitvote.Main), "--dir", h.DataDir, "--save", "", "--appendonly", "yes", "--appendfsync", mode}
		},
	}, redis.Options{}.Open)
}

// Test runs the append workload on one of those systems, on loopback.
func Test(system splitvote.System, schedule *nemesis.Schedule, seed uint64, length time.Duration) splitvote.Test {
	return splitvote.Test{
		System: system, Runtime: splitvote.Local, Workload: workload.Append{}, Clients: 4, Schedule: schedule, Seed: seed, Time: length,
	}
}
