package splitvote

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/splitvote/splitvote/internal/hosts"
	"github.com/splitvote/splitvote/internal/runner"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/cluster"
	"github.com/splitvote/splitvote/workload"
)

// This file turns what the user described into what package runner takes.

// spec fills in the defaults, picks the runtime and makes the plan.
func (t Test) spec(ctx context.Context) (spec runner.Spec, err error) {
	if t, err = t.withDefaults(); err != nil {
		return spec, err
	}
	spec = runner.Spec{
		System: t.System.spec(), Workload: t.Workload, Clients: t.Clients, Rate: t.Rate, Checkers: t.Checkers, Seed: t.Seed,
		Calm: t.Calm, Deadline: t.Deadline, Survive: *t.Survive, Out: t.Out, Command: t.Command, Progress: t.Progress, Settings: t.Settings,
	}
	if spec.Runtime, spec.WhyRuntime, err = t.System.chooseRuntime(ctx, t.Runtime); err != nil {
		return spec, err
	}
	target := t.System.targetOn(spec.Runtime)
	if t.Plan == nil {
		spec.Plan, err = t.Schedule.Plan(target, t.Seed, t.Time)
	} else {
		spec.Plan, err = t.Plan.For(target)
	}
	if err != nil {
		return spec, err
	}
	spec.Plan.Filesystem = cmp.Or(spec.Plan.Filesystem, nemesis.Posix)
	spec.Clients, spec.Rate = capped(spec.Clients, spec.Plan.MaxClients), capped(spec.Rate, spec.Plan.MaxRate)
	return spec, nil
}

// capped returns the lower of two limits, of which 0 is none.
func capped[N int | float64](a, b N) N { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// chooseRuntime is hosts.Choose for a system, which may have servers that run only in containers.
func (s *System) chooseRuntime(ctx context.Context, wanted Runtime) (chosen hosts.Runtime, why string, err error) {
	wanted = cmp.Or(wanted, Auto)
	if i := slices.IndexFunc(s.Nodes, func(n Node) bool { return s.serverOf(n.Name).needsContainer() }); i >= 0 && wanted == Local {
		return nil, "", fmt.Errorf("the server of %s has an Image, a Dockerfile, a DataDir or Ports, and so needs the docker runtime", s.Nodes[i].Name)
	} else if i >= 0 && wanted == Auto {
		wanted = Docker
	}
	return hosts.Choose(ctx, string(wanted))
}

// targetOn is Target, with what the runtime lacks.
func (s *System) targetOn(runtime hosts.Runtime) nemesis.Target {
	target := s.Target()
	maps.Copy(target.Lacks, runtime.Lacks())
	return target
}

func (s *System) spec() runner.System {
	spec := runner.System{
		Name: s.Name, Target: s.Target(), Plain: s.plain(), Ports: s.Ports, Servers: map[string]runner.Server{},
		Connect: s.connect, Inject: s.inject, Timeout: s.Timeout, Patience: s.patience(), Framing: s.Framing, TraceSpec: s.Spec,
		Hosts: s.names(anyNode), Asked: s.names(s.takesClients), Homes: s.names(s.isHome), Replicated: s.Replicated,
		Init: commandsOf(s.Init, s.Ports), StartTimeout: cmp.Or(s.StartTimeout, time.Minute), ClockHook: s.ClockHook,
	}
	for _, node := range s.Nodes {
		spec.Servers[node.Name] = s.serverOf(node.Name).spec(s.Ports)
	}
	return spec
}

// connect returns the client. One that is a process and fails ends the run: its
// silence would pass for a system that commits nothing.
func (s *System) connect(servers workload.Cluster, failed func(error)) (workload.Client, error) {
	switch {
	case s.Open != nil:
		return s.Open(servers)
	case s.Connect != nil:
		return s.Connect(func(node, port string) string { return servers.Lookup(node, port).Addr })
	}
	return servers.StartProcess(s.ClientCommand, s.ClientDir, failed)
}

func (s *System) inject(ctx context.Context, name string, host *cluster.Host, client workload.Client) (heal func(context.Context) error, err error) {
	fault := s.Faults[slices.IndexFunc(s.Faults, func(f Fault) bool { return f.Name == name })]
	return fault.Inject(ctx, Victim{Host: hostOf(host.Wiring(), s.Ports), Client: client, host: host})
}

func hostOf(w cluster.Wiring, ports []string) Host {
	return Host{Name: w.Name, DataDir: w.DataDir, ConfigDir: w.ConfigDir, Nodes: slices.Clone(w.Nodes), ports: ports, listen: w.Listen, peers: w.Peers}
}

func (s Server) spec(ports []string) runner.Server {
	source := hosts.Source{Go: s.Go, Program: s.Program, Files: s.Files, Image: s.Image, Dockerfile: s.Dockerfile, DataDir: s.DataDir, Container: s.Container}
	for _, port := range ports {
		source.Ports = append(source.Ports, s.Ports[port])
	}
	return runner.Server{
		Source: source, User: s.User, Ready: s.Ready, After: s.After, AfterStart: s.AfterStart, Once: s.Once, Setup: commandsOf(s.Setup, ports),
		Command: func(w cluster.Wiring) agent.Command {
			h := hostOf(w, ports)
			return agent.Command{Args: ask(s.Args, h, w.DefaultArgs), Env: ask(s.Env, h, nil), Dir: ask(s.Dir, h, "")}
		},
		Health: func(w cluster.Wiring) []string { return ask(s.Health, hostOf(w, ports), w.Health) },
		Config: func(w cluster.Wiring) (files []agent.ConfigFile) {
			for _, file := range ask(s.Config, hostOf(w, ports), nil) {
				files = append(files, agent.ConfigFile(file))
			}
			return files
		},
	}
}

// ask calls one of a system's functions, if it is set.
func ask[T any](function func(Host) T, h Host, otherwise T) T {
	if function == nil {
		return otherwise
	}
	return function(h)
}

func commandsOf(function func(Host) []Command, ports []string) func(cluster.Wiring) []agent.Command {
	return func(w cluster.Wiring) (commands []agent.Command) {
		for _, c := range ask(function, hostOf(w, ports), nil) {
			commands = append(commands, agent.Command{Args: c.Args, Stdin: c.Stdin})
		}
		return commands
	}
}
