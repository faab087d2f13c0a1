// Package etcd tests three etcd servers, as Debian packages them, with the register workload.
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

// System describes the cluster. It needs Docker's firewall for its partitions:
// members must agree on each other's addresses, and the relay gives each its own.
func System(opts Options) (splitvote.System, error) {
	if _, err := exec.LookPath("etcd"); err != nil {
		return splitvote.System{}, ErrNotInstalled
	}
	system := splitvote.System{
		Name: "etcd", F: 1, Ports: []string{clientPort, peerPort}, Patience: time.Second,
		Server: splitvote.Server{Program: "etcd", Args: arguments},
		Connect: func(addr func(node, port string) string) (workload.Client, error) {
			return &client{Options: opts, Client: httpjson.New(), addr: addr}, nil
		},
		Faults: []splitvote.Fault{{Name: "defragment", Inject: defragment}},
		Spared: []nemesis.Kind{nemesis.Delay, nemesis.BitFlip},
	}
	if opts.SerializableReads {
		system.Name += ", serializable reads"
	}
	for _, name := range members {
		system.Nodes = append(system.Nodes, splitvote.Node{Name: name, Coordinator: true, RM: true})
	}
	return system, nil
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
	c := on.Client.(*client)
	for ticks := time.Tick(100 * time.Millisecond); ; <-ticks { // it may be starting
		if _, err = httpjson.Post[struct{}](ctx, c.Client, c.url(on.Name, "maintenance/defragment"), struct{}{}); err == nil || ctx.Err() != nil {
			return nil, err
		}
	}
}
