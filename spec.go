package splitvote

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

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
	}
	for _, node := range s.Nodes {
		spec.Servers[node.Name] = s.serverOf(node.Name).spec(s.Ports)
	}
	return spec
}

// connect returns the client. One that is a process and fails ends the run: its
// silence would pass for a system that commits nothing.
func (s *System) connect(addr func(node, port string) string, failed func(error)) (workload.Client, error) {
	if s.Connect != nil {
		return s.Connect(addr)
	}
	var addrs []workload.Address
	for _, node := range s.Nodes {
		for _, port := range s.Ports {
			addrs = append(addrs, workload.Address{Node: node.Name, Port: port, Addr: addr(node.Name, port)})
		}
	}
	return workload.StartProcess(s.ClientCommand, addrs, failed)
}

func (s *System) inject(ctx context.Context, name string, host *cluster.Host, client workload.Client) (heal func(context.Context) error, err error) {
	fault := s.Faults[slices.IndexFunc(s.Faults, func(f Fault) bool { return f.Name == name })]
	return fault.Inject(ctx, Victim{Host: hostOf(host.Wiring(), s.Ports), Client: client, host: host})
}

func hostOf(w cluster.Wiring, ports []string) Host {
	return Host{Name: w.Name, DataDir: w.DataDir, ports: ports, listen: w.Listen, peers: w.Peers}
}

func (s Server) spec(ports []string) runner.Server {
	source := hosts.Source{Go: s.Go, Program: s.Program, Files: s.Files, Image: s.Image, Dockerfile: s.Dockerfile, DataDir: s.DataDir}
	for _, port := range ports {
		source.Ports = append(source.Ports, s.Ports[port])
	}
	return runner.Server{
		Source: source, User: s.User, Ready: s.Ready,
		Command: func(w cluster.Wiring) (args, env []string) {
			args = w.DefaultArgs
			if s.Args != nil {
				args = s.Args(hostOf(w, ports))
			}
			if s.Env != nil {
				env = s.Env(hostOf(w, ports))
			}
			return args, env
		},
		Setup: func(w cluster.Wiring) (commands []agent.Command) {
			if s.Setup == nil {
				return nil
			}
			for _, c := range s.Setup(hostOf(w, ports)) {
				commands = append(commands, agent.Command{Args: c.Args, Stdin: c.Stdin})
			}
			return commands
		},
	}
}
