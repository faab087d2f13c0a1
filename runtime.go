package splitvote

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/docker"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/local"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// Runtime is where the hosts run.
type Runtime string

// The runtimes.
const (
	Auto   Runtime = "auto" // Docker where an engine answers, else Local; the default
	Docker Runtime = "docker"
	Local  Runtime = "local"
)

// ErrNoDocker marks the error of a test that asks for Docker where there is none.
var ErrNoDocker = errors.New("the docker runtime is not available")

// resolve picks for Auto, and says why if it is not Docker.
func (r Runtime) resolve(ctx context.Context) (chosen Runtime, why string, err error) {
	switch r {
	case Local:
		return Local, "", nil
	case Docker:
		if err := docker.Available(ctx); err != nil {
			return "", "", fmt.Errorf("%w: %w", ErrNoDocker, err)
		}
		return Docker, "", nil
	case Auto, "":
		if err := docker.Available(ctx); err != nil {
			return Local, " (" + err.Error() + ")", ctx.Err()
		}
		return Docker, "", nil
	default:
		return "", "", fmt.Errorf("unknown runtime %q: use auto, docker or local", string(r))
	}
}

// resolveFor is resolve for a system, which may have servers that run only in containers.
func (r Runtime) resolveFor(ctx context.Context, s *System) (chosen Runtime, why string, err error) {
	if i := slices.IndexFunc(s.Nodes, func(n Node) bool { return s.serverOf(n.Name).needsContainer() }); i >= 0 && r == Local {
		return "", "", fmt.Errorf("the server of %s has an Image, a Dockerfile, a DataDir or Ports, and so needs the docker runtime", s.Nodes[i].Name)
	} else if i >= 0 && (r == Auto || r == "") {
		r = Docker
	}
	return r.resolve(ctx)
}

// limit adds what the runtime lacks to a system's target.
func (r Runtime) limit(target nemesis.Target) nemesis.Target {
	if r == Local {
		target.Lacks[nemesis.NeedContainers] = "the local runtime has no containers"
		if err := local.DiskUnavailable(); err != nil {
			target.Lacks[nemesis.NeedDisk] = err.Error()
		}
	}
	return target
}

// relays reports whether the nodes must talk through the relay to meet the needs.
func (r Runtime) relays(needs nemesis.Need) bool {
	return needs&nemesis.NeedRelay != 0 || r == Local && needs&nemesis.NeedPartition != 0
}

func (r Runtime) start(ctx context.Context, space *workspace.Workspace, order agent.Order) (cluster.Runtime, error) {
	if r == Docker {
		return docker.Start(ctx, space, order)
	}
	return local.Start(ctx, space, order)
}

// Clean removes what runs that were killed have left on this machine: containers,
// networks and temporary directories. Live runs are not touched. With images, the
// cached images go too. It returns what it removed.
func Clean(ctx context.Context, images bool) (removed []string, err error) {
	if docker.Available(ctx) == nil {
		removed, err = docker.Clean(ctx, images)
	}
	dirs, sweepErr := workspace.Sweep()
	for _, dir := range dirs {
		removed = append(removed, "directory "+dir)
	}
	return removed, errors.Join(err, sweepErr)
}
