package hosts

import (
	"context"

	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/local"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// localRuntime makes each host a child process on loopback. Partitions are made by the relay.
type localRuntime struct{}

func (localRuntime) Name() string                                  { return "local" }
func (localRuntime) Unavailable(context.Context) error             { return nil }
func (localRuntime) BuildEnv() []string                            { return nil }
func (localRuntime) Clean(context.Context, bool) ([]string, error) { return nil, nil }

func (localRuntime) Relays(needs nemesis.Need) bool {
	return needs&(nemesis.NeedRelay|nemesis.NeedPartition) != 0
}

func (localRuntime) Lacks() map[nemesis.Need]string {
	lacks := map[nemesis.Need]string{nemesis.NeedContainers: "the local runtime has no containers"}
	if err := local.DiskUnavailable(); err != nil {
		lacks[nemesis.NeedDisk] = err.Error()
	}
	return lacks
}

func (localRuntime) Start(ctx context.Context, space *workspace.Workspace, order agent.Order) (cluster.Runtime, error) {
	return local.Start(ctx, space, order)
}
