package stores

import (
	"context"

	"github.com/splitvote/splitvote/examples/internal/httpjson"
	"github.com/splitvote/splitvote/workload"
)

// httpClient calls every error unknown, which is always safe.
type httpClient struct {
	*httpjson.Client
	url string
}

func connectHTTP(cluster workload.Cluster) (workload.Client, error) {
	return httpClient{httpjson.New(), "http://" + cluster.Addresses[0].Addr}, nil
}

func (c httpClient) Ready(ctx context.Context, _ string) error {
	_, err := c.Transact(ctx, "", []workload.Step{})
	return err
}

func (c httpClient) Transact(ctx context.Context, _ string, steps []workload.Step) ([][]int64, error) {
	return httpjson.Post[[][]int64](ctx, c.Client, c.url, steps)
}
