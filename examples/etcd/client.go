package etcd

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"

	"github.com/splitvote/splitvote/examples/internal/httpjson"
	"github.com/splitvote/splitvote/workload"
)

// client speaks to etcd's JSON gateway, which retries nothing behind its back.
type client struct {
	Options
	*httpjson.Client
	addr  func(node, port string) string
	names sync.Map // by member id
}

type (
	txnRequest struct {
		Compare []comparison `json:"compare"`
		Success []operation  `json:"success"`
	}
	comparison struct {
		Key    []byte `json:"key"`
		Target string `json:"target"`
		Value  []byte `json:"value,omitempty"`
	}
	operation struct {
		Put   *pair `json:"request_put,omitempty"`
		Range *pair `json:"request_range,omitempty"`
	}
	pair struct {
		Key          []byte `json:"key"`
		Value        []byte `json:"value,omitempty"`
		Serializable bool   `json:"serializable,omitempty"`
	}
	txnResponse struct {
		Succeeded bool
		Responses []struct {
			Range *struct{ KVs []pair } `json:"response_range"`
		}
	}
	status struct {
		Leader string
		Header struct {
			Member string `json:"member_id"`
		}
	}
)

func (c *client) url(node, path string) string {
	return "http://" + c.addr(node, clientPort) + "/v3/" + path
}

func (c *client) Ready(ctx context.Context, node string) error {
	_, err := httpjson.Post[struct{}](ctx, c.Client, c.url(node, "kv/range"), pair{Key: []byte("ready")})
	if err == nil {
		_, err = c.Leader(ctx, node)
	}
	return err
}

func (c *client) Leader(ctx context.Context, node string) (string, error) {
	s, err := httpjson.Post[status](ctx, c.Client, c.url(node, "maintenance/status"), struct{}{})
	if err != nil {
		return "", err
	}
	c.names.Store(s.Header.Member, node)
	name, _ := c.names.Load(s.Leader)
	leader, _ := name.(string)
	return leader, nil
}

func digits(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

func (c *client) request(steps []workload.Step) (r txnRequest, err error) {
	for _, s := range steps {
		key := digits(s.Key)
		switch {
		case s.Kind == workload.StepRead:
			r.Success = append(r.Success, operation{Range: &pair{Key: key, Serializable: c.SerializableReads}})
			continue
		case s.Kind == workload.StepCompareAndSet && s.Bound == 0:
			r.Compare = append(r.Compare, comparison{Key: key, Target: "VERSION"}) // 0, as of a missing key
		case s.Kind == workload.StepCompareAndSet:
			r.Compare = append(r.Compare, comparison{Key: key, Target: "VALUE", Value: digits(s.Bound)})
		case s.Kind != workload.StepWrite:
			return r, fmt.Errorf("%w: step %d is not one of the register workload's", workload.ErrRefused, s.Kind)
		}
		r.Success = append(r.Success, operation{Put: &pair{Key: key, Value: digits(s.Value)}})
	}
	return r, nil
}

// Transact asks any member: each has every key, and they must agree.
func (c *client) Transact(ctx context.Context, _ string, steps []workload.Step) (reads [][]int64, err error) {
	request, err := c.request(steps)
	if err != nil {
		return nil, err
	}
	response, err := httpjson.Post[txnResponse](ctx, c.Client, c.url(members[rand.IntN(len(members))], "kv/txn"), request)
	if err == nil && !response.Succeeded {
		return nil, workload.ErrRejected
	}
	for _, r := range response.Responses {
		if r.Range == nil {
			continue
		}
		var list []int64
		for _, kv := range r.Range.KVs {
			value, parseErr := strconv.ParseInt(string(kv.Value), 10, 64)
			list, err = append(list, value), errors.Join(err, parseErr)
		}
		reads = append(reads, list)
	}
	return reads, err
}
