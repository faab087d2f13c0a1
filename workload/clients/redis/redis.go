// Package redis is a ready-made client of Redis, on go-redis. It runs every workload with data, each
// transaction as one script: on one server, on a primary and its replicas, or through Sentinel.
//
//	splitvote.System{Open: redis.Options{}.Open}
package redis

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/internal/lists"
)

// Options says how to connect.
type Options struct {
	User, Password string
	// Sentinel, if set, is the name under which the nodes that are sentinels know the primary. Every transaction
	// then goes to the server that a sentinel names. Sentinels are asked without a password.
	Sentinel string
	// Multi has a transaction write each key with a command of its own, which Redis logs and replicates between MULTI
	// and EXEC. By default it is one MSET. Redis 7.0 loses writes once a crash has cut such a block short.
	Multi bool
	// Port names one of the system's. The default is the first.
	Port string
}

//go:embed transact.lua
var script string

var kinds = [...]string{workload.StepRead: "read", workload.StepWrite: "write", workload.StepAppend: "append", workload.StepAdd: "add", workload.StepCompareAndSet: "cas"}

type client struct {
	servers map[string]*redis.Client
	multi   bool
}

// Open is for splitvote.System.Open. It turns go-redis's log off, which has a line for each refused connection.
func (o Options) Open(cluster workload.Cluster) (workload.Client, error) {
	if len(cluster.Nodes) > 1 && !cluster.Replicated {
		return nil, errors.New("a transaction cannot span several Redis servers: say that the system is replicated, or give clients only one node")
	}
	logging.Disable()
	c := client{map[string]*redis.Client{}, o.Multi}
	for _, node := range cluster.Nodes {
		addr := cluster.Lookup(node, o.Port).Addr
		if addr == "" {
			return nil, fmt.Errorf("the system has no port %q", o.Port)
		}
		c.servers[node] = redis.NewClient(settings(addr, o.User, o.Password))
	}
	if o.Sentinel != "" {
		return newFailover(c, cluster, o), nil
	}
	return c, nil
}

// settings have nothing tried again: a script that ran twice would be the client's doing.
func settings(addr, user, password string) *redis.Options {
	const poolSize = 1 << 14 // after so many failures in a row, the pool dials only once a second
	return &redis.Options{
		Addr: addr, Username: user, Password: password, Protocol: 2, DisableIdentity: true,
		MaxRetries: -1, DialerRetries: 1, ReadTimeout: -1, WriteTimeout: -1, ContextTimeoutEnabled: true, PoolSize: poolSize,
		ReadBufferSize: 4096, WriteBufferSize: 4096,
	}
}

func (c client) Close() (err error) {
	for _, server := range c.servers {
		err = errors.Join(err, server.Close())
	}
	return err
}

// Ready reads a key: some versions answer PING while they load their data.
func (c client) Ready(ctx context.Context, node string) error {
	err := c.servers[node].Exists(ctx, "splitvote").Err()
	if answers(err, "NOAUTH", "WRONGPASS", "DENIED", "ERR AUTH") {
		return fmt.Errorf("%w: %w", workload.ErrMisconfigured, err)
	}
	return err
}

// answers reports whether an error is the server's own, with one of those codes.
func answers(err error, codes ...string) bool {
	answer, fromServer := errors.AsType[redis.Error](err)
	return fromServer && slices.ContainsFunc(codes, func(code string) bool { return strings.HasPrefix(answer.Error(), code+" ") })
}

func (c client) Transact(ctx context.Context, _ string, steps []workload.Step) ([][]int64, error) {
	return c.transactOn(ctx, steps[0].RM, steps)
}

func (c client) transactOn(ctx context.Context, node string, steps []workload.Step) (reads [][]int64, err error) {
	keys, args := make([]string, len(steps)), make([]any, 0, 3*len(steps)+1)
	for i, step := range steps {
		keys[i], args = "splitvote:"+strconv.FormatInt(step.Key, 10), append(args, kinds[step.Kind], step.Value, step.Bound)
	}
	texts, err := c.servers[node].Eval(ctx, script, keys, append(args, c.multi)...).StringSlice()
	switch dialling, _ := errors.AsType[*net.OpError](err); {
	case err == nil:
	case answers(err, "REJECTED"):
		return nil, workload.ErrRejected
	// Redis gives these before a script's first write, or not at all.
	case dialling != nil && dialling.Op == "dial", answers(err, "LOADING", "READONLY", "MASTERDOWN", "NOREPLICAS", "MISCONF", "OOM", "BUSY"):
		return nil, fmt.Errorf("%w: %w", workload.ErrRefused, err)
	case lists.ReadOnly(steps):
		return nil, fmt.Errorf("%w: %w", workload.ErrAborted, err)
	default:
		return nil, err
	}
	for _, text := range texts {
		reads = append(reads, lists.Parse(strings.Fields(text)))
	}
	return reads, nil
}
