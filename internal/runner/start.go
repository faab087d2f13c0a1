package runner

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
)

const readyTimeout = time.Minute

func (r *run) command(w cluster.Wiring) agent.Command {
	args, env := r.System.Servers[w.Name].Command(w)
	return agent.Command{Args: slices.Concat(w.Launcher, args), Env: env, ClockHook: r.Plan.Needs()&nemesis.NeedClock != 0}
}

func (r *run) clientAddr(node, port string) string {
	named, i := r.cluster.Named(node), slices.Index(r.System.Ports, port)
	if len(named) == 0 || i < 0 {
		return ""
	}
	return named[0].ClientAddrs()[i]
}

// startServers returns once every node is ready.
func (r *run) startServers(ctx context.Context) error {
	if err := cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { return r.setUp(ctx, h) }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	return cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error {
		if ready := r.System.Servers[h.Name].Ready; ready != "" {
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

// setUp runs the server's set-up commands, and stops waiting when ctx ends. A command ends when the cluster is closed.
func (r *run) setUp(ctx context.Context, h *cluster.Host) error {
	for _, command := range r.System.Servers[h.Name].Setup(h.Wiring()) {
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
