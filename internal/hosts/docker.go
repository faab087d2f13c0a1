package hosts

import (
	"context"
	"errors"
	"fmt"

	"github.com/splitvote/splitvote/docker"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// ErrNoDocker marks the error of a test that asks for Docker where there is none.
var ErrNoDocker = errors.New("the docker runtime is not available")

// dockerRuntime makes each host a container. Partitions are made by their firewalls.
type dockerRuntime struct{}

func (dockerRuntime) Name() string                   { return "docker" }
func (dockerRuntime) Lacks() map[nemesis.Need]string { return nil }
func (dockerRuntime) Relays(needs nemesis.Need) bool { return needs&nemesis.NeedRelay != 0 }
func (dockerRuntime) BuildEnv() []string             { return []string{"GOOS=linux"} }

func (dockerRuntime) Unavailable(ctx context.Context) error {
	if err := docker.Available(ctx); err != nil {
		return fmt.Errorf("%w: %w", ErrNoDocker, err)
	}
	return nil
}

func (dockerRuntime) Start(ctx context.Context, space *workspace.Workspace, order agent.Order) (cluster.Runtime, error) {
	return docker.Start(ctx, space, order)
}

func (dockerRuntime) Clean(ctx context.Context, caches bool) ([]string, error) {
	return docker.Clean(ctx, caches)
}
