package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/cluster"
	"github.com/splitvote/splitvote/workload"
)

// slowStart is how long a server may take before the user is told what it is being waited for.
const slowStart = 5 * time.Second

func (r *run) command(w cluster.Wiring) agent.Command {
	command := r.System.Servers[w.Name].Command(w)
	skewed := r.Plan.Needs()&nemesis.NeedClock != 0 && slices.Contains(r.System.Nodes, w.Name)
	command.Args, command.ClockHook, command.FakeTime = slices.Concat(w.Launcher, command.Args), skewed && r.System.ClockHook, skewed && !r.System.ClockHook
	return command
}

func (r *run) addresses() workload.Cluster {
	servers := workload.Cluster{Nodes: r.System.Asked, Replicated: r.System.Replicated, Aliases: map[string]string{}}
	for _, h := range r.cluster.Hosts {
		for i, own := range h.OwnAddrs() {
			addr := h.ClientAddrs()[i]
			servers.Addresses = append(servers.Addresses, workload.Address{Node: h.Name, Port: r.System.Ports[i], Addr: addr, Own: own[0]})
			for _, alias := range own {
				servers.Aliases[alias] = addr
			}
		}
	}
	return servers
}

// milestones of a server's first start, each closed when it is reached. Others may wait for them.
type milestones struct{ started, healthy chan struct{} }

// startServers returns once every node is ready, and the cluster initialised.
func (r *run) startServers(ctx context.Context) error {
	began := time.Now()
	if err := cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { return r.setUp(ctx, h, r.execOnce) }); err != nil {
		return err
	}
	r.observation.setup = time.Since(began)
	defer func() { r.observation.start = time.Since(began) - r.observation.setup }()
	ctx, cancel := context.WithTimeoutCause(ctx, r.System.StartTimeout, fmt.Errorf("its time to start, %s, is up", r.System.StartTimeout))
	defer cancel()
	reached := map[string]milestones{}
	for _, node := range r.System.Hosts {
		reached[node] = milestones{make(chan struct{}), make(chan struct{})}
	}
	starting, together := errgroup.WithContext(ctx)
	for _, h := range r.cluster.Hosts {
		starting.Go(func() error {
			if err := r.startServer(together, h, reached); err != nil {
				return fmt.Errorf("%s: %w", h.Name, err)
			}
			return nil
		})
	}
	if err := starting.Wait(); err != nil {
		return err
	}
	if r.cluster.Relayed() { // so that no link still refuses in the calm phase
		if err := cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { return h.Agent().Changed(agent.Change{}) }); err != nil {
			return err
		}
	}
	return r.initialize(ctx)
}

func (r *run) startServer(ctx context.Context, h *cluster.Host, reached map[string]milestones) error {
	server, own := r.System.Servers[h.Name], reached[h.Name]
	for _, node := range slices.Concat(server.After, server.AfterStart) {
		awaited := reached[node].started
		if slices.Contains(server.After, node) {
			awaited = reached[node].healthy
		}
		select {
		case <-awaited:
		case <-ctx.Done():
			return nil // that node says what is wrong
		}
	}
	if server.Once {
		close(own.started)
		output, err := execute(ctx, h, agent.Command{Limit: r.System.StartTimeout})
		if r.recorder.output(h.Name, agent.Output{Text: []byte(output)}); err == nil {
			close(own.healthy)
		}
		return err
	}
	if server.Ready != "" {
		r.recorder.logs[h.Name].awaited.Store(regexp.MustCompile(server.Ready))
	}
	if _, err := h.StartServer(); err != nil {
		return err
	}
	close(own.started)
	if err := r.await(ctx, h.Name, func() error { return r.healthy(ctx, h) }); err != nil {
		return err
	}
	close(own.healthy)
	if err := r.await(ctx, h.Name, func() error { return r.ready(ctx, h.Name) }); err != nil {
		return err
	}
	return h.Agent().Ready()
}

// await asks until the answer is nil, or there is no hope of that.
func (r *run) await(ctx context.Context, node string, ask func() error) error {
	const shortest, longest = 5 * time.Millisecond, 250 * time.Millisecond
	var last error
	for began, told := time.Now(), false; ; {
		err := ask()
		if ctx.Err() == nil || last == nil { // or it says only that time is up
			last = err
		}
		switch exit := r.recorder.crash.Load(); {
		case exit != nil:
			return fmt.Errorf("the server of %s stopped as it started (%s):\n%s", exit.Node, exit.Status, strings.Join(exit.Output, "\n"))
		case err == nil:
			return nil
		case errors.Is(err, workload.ErrMisconfigured):
			return fmt.Errorf("%w\n%s", err, r.recorder.lastLines(node))
		case !ctxtime.Sleep(ctx, min(shortest+time.Since(began)/20, longest)):
			return fmt.Errorf("not ready, and %w: %w\n%s", context.Cause(ctx), last, r.recorder.lastLines(node))
		case !told && time.Since(began) > slowStart:
			told = true
			r.saying.Lock()
			fmt.Fprintf(r.Progress, "%s is not ready yet: %v\n", node, err)
			r.saying.Unlock()
		}
	}
}

// healthy is the server's own word that it is up, which does not depend on the others.
func (r *run) healthy(ctx context.Context, h *cluster.Host) error {
	const limit = 30 * time.Second // as Docker's
	if awaited := r.recorder.logs[h.Name].awaited.Load(); awaited != nil {
		return fmt.Errorf("it has printed no line that matches %q", awaited)
	}
	server := r.System.Servers[h.Name]
	if check := server.Health(h.Wiring()); len(check) > 0 {
		if _, err := execute(ctx, h, agent.Command{Args: check, Limit: cmp.Or(server.Source.Container.HealthTimeout, limit)}); err != nil {
			return fmt.Errorf("its health check fails: %w", err)
		}
	}
	return nil
}

func (r *run) ready(ctx context.Context, node string) error {
	if !slices.Contains(r.System.Asked, node) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if err := r.client.Ready(ctx, node); err != nil {
		return fmt.Errorf("the client says: %w", err)
	}
	return nil
}

// initialize does what is done once the cluster is up: the system's commands, and then the client's part.
func (r *run) initialize(ctx context.Context) error {
	for _, h := range r.cluster.Hosts {
		if err := r.execAll(ctx, h, r.System.Init(h.Wiring())); err != nil {
			return fmt.Errorf("initialise the cluster on %s: %w", h.Name, err)
		}
	}
	if client, can := r.client.(workload.Initializer); can {
		if err := client.Init(ctx); err != nil {
			return fmt.Errorf("initialise the cluster through the client: %w", err)
		}
	}
	return nil
}
