package splitvote

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/cluster"
	"github.com/splitvote/splitvote/workload"
)

const readyTimeout = time.Minute

func (r *run) hostOf(w cluster.Wiring) Host {
	return Host{Name: w.Name, DataDir: w.DataDir, ports: r.System.Ports, listen: w.Listen, peers: w.Peers}
}

func (r *run) command(w cluster.Wiring) agent.Command {
	server, args := r.System.serverOf(w.Name), w.DefaultArgs
	if server.Args != nil {
		args = server.Args(r.hostOf(w))
	}
	command := agent.Command{Args: slices.Concat(w.Launcher, args), ClockHook: r.plan.Needs()&nemesis.NeedClock != 0}
	if server.Env != nil {
		command.Env = server.Env(r.hostOf(w))
	}
	return command
}

func (r *run) clientAddr(node, port string) string {
	for _, h := range r.cluster.Named(node) {
		return addressOf(h.ClientAddrs(), r.System.Ports, port)
	}
	return ""
}

// connect returns the client. One that is a process and fails ends the run: its
// silence would pass for a system that commits nothing.
func (r *run) connect(abort context.CancelCauseFunc) (workload.Client, error) {
	if r.System.Connect != nil {
		return r.System.Connect(r.clientAddr)
	}
	var addrs []workload.Address
	for _, node := range r.System.Nodes {
		for _, port := range r.System.Ports {
			addrs = append(addrs, workload.Address{Node: node.Name, Port: port, Addr: r.clientAddr(node.Name, port)})
		}
	}
	return workload.StartProcess(r.System.ClientCommand, addrs, func(cause error) { abort(harnessFailure{cause}) })
}

// startServers returns once every node is ready.
func (r *run) startServers(ctx context.Context) error {
	if err := cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { return r.setUp(ctx, h) }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	return cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error {
		if ready := r.System.serverOf(h.Name).Ready; ready != "" {
			r.recorder.logs[h.Name].awaited.Store(regexp.MustCompile(ready))
		}
		if _, err := h.StartServer(); err != nil {
			return err
		}
		for {
			err := r.ready(ctx, h.Name)
			switch exit := r.recorder.crash.Load(); {
			case exit != nil:
				return fmt.Errorf("the server of %s stopped as it started (%s):\n%s", exit.Node, exit.Status, strings.Join(exit.Output, "\n"))
			case err == nil:
				return nil
			case !ctxtime.Sleep(ctx, 10*time.Millisecond):
				return fmt.Errorf("not ready: %w: %w", context.Cause(ctx), err)
			}
		}
	})
}

// setUp stops waiting when ctx ends. The command ends when the cluster is closed.
func (r *run) setUp(ctx context.Context, h *cluster.Host) error {
	setup := r.System.serverOf(h.Name).Setup
	if setup == nil {
		return nil
	}
	for _, command := range setup(r.hostOf(h.Wiring())) {
		done := make(chan error, 1)
		go func() {
			_, err := h.Execute(command.Args, command.Stdin)
			done <- err
		}()
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case err := <-done:
			if err != nil {
				return fmt.Errorf("set up: %w", err)
			}
		}
	}
	return nil
}

func (r *run) ready(ctx context.Context, node string) error {
	if awaited := r.recorder.logs[node].awaited.Load(); awaited != nil {
		return fmt.Errorf("it has printed no line that matches %q", awaited)
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	return r.client.Ready(ctx, node)
}
