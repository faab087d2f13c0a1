// Package etcd tests three etcd servers, as Debian packages them, with the register workload.
// The directory compose has the same cluster as a Compose file.
package etcd

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/internal/httpjson"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/etcd"
)

// ErrNotInstalled says what to install.
var ErrNotInstalled = errors.New("etcd is not installed: apt-get install etcd-server")

const clientPort, peerPort = "client", "peer"

var members = []string{"e1", "e2", "e3"}

// Options varies the system.
type Options struct {
	// SerializableReads has a member answer reads from its own state.
	SerializableReads bool
}

// System describes the cluster. It needs Docker: members must agree on each other's addresses, and the local relay gives each its own.
func System(opts Options) (splitvote.System, error) {
	if _, err := exec.LookPath("etcd"); err != nil {
		return splitvote.System{}, ErrNotInstalled
	}
	system := splitvote.System{
		Name: "etcd", F: 1, Replicated: true, Ports: []string{clientPort, peerPort}, Patience: time.Second,
		Server: splitvote.Server{Program: "etcd", Args: arguments},
		Open: func(cluster workload.Cluster) (workload.Client, error) {
			readyMade, err := etcd.Options{SerializableReads: opts.SerializableReads}.Open(cluster)
			if err != nil {
				return nil, err
			}
			return client{readyMade.(store), cluster}, nil
		},
		Faults: []splitvote.Fault{{Name: "defragment", Inject: defragment}},
		Spared: []nemesis.Kind{nemesis.BitFlip},
	}
	if opts.SerializableReads {
		system.Name += ", serializable reads"
	}
	for _, name := range members {
		system.Nodes = append(system.Nodes, splitvote.Node{Name: name, Coordinator: true, RM: true})
	}
	return system, nil
}

// store is all that the ready-made client can do.
type store interface {
	workload.Client
	workload.Transactor
	splitvote.LeaderFinder
}

// client also keeps the addresses, for the system's own fault.
type client struct {
	store
	cluster workload.Cluster
}

func arguments(h splitvote.Host) []string {
	var peers []string
	for _, name := range members {
		peers = append(peers, name+"=http://"+h.Peer(name, peerPort))
	}
	return []string{
		"--name", h.Name, "--data-dir", h.DataDir, "--initial-cluster", strings.Join(peers, ","),
		"--listen-client-urls", "http://" + h.Listen(clientPort), "--advertise-client-urls", "http://" + h.Peer(h.Name, clientPort),
		"--listen-peer-urls", "http://" + h.Listen(peerPort), "--initial-advertise-peer-urls", "http://" + h.Peer(h.Name, peerPort),
		"--heartbeat-interval", "50", "--election-timeout", "500",
	}
}

// defragment has a member rewrite its database under load.
func defragment(ctx context.Context, on splitvote.Victim) (heal func(context.Context) error, err error) {
	gateway, url := httpjson.New(), "http://"+on.Client.(client).cluster.Lookup(on.Name, clientPort).Addr+"/v3/maintenance/defragment"
	defer gateway.Close()
	for ticks := time.Tick(100 * time.Millisecond); ; <-ticks { // it may be starting
		if _, err = httpjson.Post[struct{}](ctx, gateway, url, struct{}{}); err == nil || ctx.Err() != nil {
			return nil, err
		}
	}
}
