// Package hosts provides the hosts on which servers run: it picks a runtime, builds the servers, and keeps hosts from run to run.
package hosts

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// Runtime is a way of making hosts. To add one, implement this and list it in runtimes.
type Runtime interface {
	Name() string
	// Unavailable says why this machine cannot run it, or returns nil.
	Unavailable(ctx context.Context) error
	// Lacks says, for each need of a fault that it cannot meet, why.
	Lacks() map[nemesis.Need]string
	// Relays reports whether the nodes must talk through the relay to meet the needs.
	Relays(needs nemesis.Need) bool
	// BuildEnv returns the variables with which `go build` makes a program for its hosts.
	BuildEnv() []string
	// Start starts a host with an agent for each node.
	Start(ctx context.Context, space *workspace.Workspace, order agent.Order) (cluster.Runtime, error)
	// Clean removes what runs that were killed have left of it, and with caches what it has cached.
	Clean(ctx context.Context, caches bool) (removed []string, err error)
}

// runtimes is in the order in which Auto tries them.
var runtimes = []Runtime{dockerRuntime{}, localRuntime{}}

// Auto stands for the first runtime that is available.
const Auto = "auto"

// Names returns Auto, and then the name of each runtime.
func Names() []string {
	names := []string{Auto}
	for _, r := range runtimes {
		names = append(names, r.Name())
	}
	return names
}

// Named returns the runtime with that name, or nil.
func Named(name string) Runtime {
	for _, r := range runtimes {
		if r.Name() == name {
			return r
		}
	}
	return nil
}

// Choose returns an available runtime. For Auto it also says, in brackets, why that is not the first.
func Choose(ctx context.Context, name string) (chosen Runtime, why string, err error) {
	if r := Named(name); r != nil {
		return r, "", r.Unavailable(ctx)
	}
	if name != Auto {
		names := Names()
		return nil, "", fmt.Errorf("unknown runtime %q: use %s or %s", name, strings.Join(names[:len(names)-1], ", "), names[len(names)-1])
	}
	for _, r := range runtimes {
		if err = r.Unavailable(ctx); err == nil {
			return r, why, ctx.Err()
		}
		why += " (" + strings.TrimPrefix(err.Error(), ErrNoDocker.Error()+": ") + ")"
	}
	return nil, "", err
}

// Clean removes what runs that were killed have left on this machine, and returns what that was.
func Clean(ctx context.Context, caches bool) (removed []string, err error) {
	for _, r := range runtimes {
		if r.Unavailable(ctx) == nil {
			more, cleanErr := r.Clean(ctx, caches)
			removed, err = append(removed, more...), errors.Join(err, cleanErr)
		}
	}
	dirs, sweepErr := workspace.Sweep()
	for _, dir := range dirs {
		removed = append(removed, "directory "+dir)
	}
	return removed, errors.Join(err, sweepErr)
}
