package runner

import (
	"context"
	"crypto/sha256"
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
	began := time.Now()
	if err := cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { return r.setUpOnce(ctx, h) }); err != nil {
		return err
	}
	r.observation.setup = time.Since(began)
	defer func() { r.observation.start = time.Since(began) - r.observation.setup }()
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
				return h.Agent().Ready()
			case !ctxtime.Sleep(ctx, 10*time.Millisecond):
				return fmt.Errorf("not ready: %w: %w", context.Cause(ctx), err)
			}
		}
	})
}

// setUpOnce saves a host that is reused from running the same commands again: it gives it a copy of the disk that they left.
func (r *run) setUpOnce(ctx context.Context, h *cluster.Host) error {
	server := r.System.Servers[h.Name]
	commands := server.Setup(h.Wiring())
	if len(commands) == 0 || !r.onDisk || !r.runner.Reuse {
		return r.execAll(ctx, h, commands)
	}
	key := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%#v %q %q", commands, r.command(h.Wiring()).Env, server.User)))
	if used, err := h.Agent().UseTemplate(key); used || err != nil {
		return err
	}
	if err := r.execAll(ctx, h, commands); err != nil {
		return err
	}
	return h.Agent().KeepTemplate(key)
}

// execAll runs set-up commands, and stops waiting when ctx ends. A command ends when the cluster is closed.
func (r *run) execAll(ctx context.Context, h *cluster.Host, commands []agent.Command) error {
	for _, command := range commands {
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
