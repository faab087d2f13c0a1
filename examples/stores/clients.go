package stores

import (
	"context"
	"encoding/json"

	"github.com/gomodule/redigo/redis"

	"github.com/splitvote/splitvote/examples/internal/httpjson"
	"github.com/splitvote/splitvote/workload"
)

// Both clients call every error unknown, which is always safe.

type httpClient struct {
	*httpjson.Client
	url string
}

func connectHTTP(addr string) workload.Client { return httpClient{httpjson.New(), "http://" + addr} }

func (c httpClient) Ready(ctx context.Context, _ string) error {
	_, err := c.Transact(ctx, "", []workload.Step{})
	return err
}

func (c httpClient) Transact(ctx context.Context, _ string, steps []workload.Step) ([][]int64, error) {
	return httpjson.Post[[][]int64](ctx, c.Client, c.url, steps)
}

type redisClient struct{ *redis.Pool }

func connectRedis(addr string) workload.Client {
	return redisClient{&redis.Pool{MaxIdle: 16, DialContext: func(ctx context.Context) (redis.Conn, error) { return redis.DialContext(ctx, "tcp", addr) }}}
}

func (c redisClient) Ready(ctx context.Context, _ string) error {
	_, err := c.Transact(ctx, "", []workload.Step{})
	return err
}

// script runs the steps as one transaction. Kind 3 is workload.StepAppend.
const script = `local reads = {}
for _, step in ipairs(cjson.decode(ARGV[1])) do
	if step.Kind == 3 then redis.call('RPUSH', step.Key, step.Value) else reads[#reads + 1] = redis.call('LRANGE', step.Key, 0, -1) end
end
return reads`

func (c redisClient) Transact(ctx context.Context, _ string, steps []workload.Step) (reads [][]int64, err error) {
	conn, err := c.GetContext(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	text, _ := json.Marshal(steps) // nothing in them can fail
	lists, err := redis.Values(redis.DoContext(conn, ctx, "EVAL", script, 0, text))
	reads = make([][]int64, len(lists))
	for i := 0; err == nil && i < len(lists); i++ {
		reads[i], err = redis.Int64s(lists[i], nil)
	}
	return reads, err
}
