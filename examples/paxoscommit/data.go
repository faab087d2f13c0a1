package paxoscommit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/kv"
	"github.com/splitvote/splitvote/workload"
)

var veto = kv.Work{Steps: []kv.Step{{Op: kv.Veto}}}.Encode()

func voteWork(votes []history.Vote) []node.Part {
	work := make([]node.Part, len(votes))
	for i, v := range votes {
		work[i].RM = v.RM
		if !v.Yes {
			work[i].Data = veto
		}
	}
	return work
}

var ops = [...]kv.Op{
	workload.StepRead: kv.Read, workload.StepWrite: kv.Write, workload.StepAppend: kv.Append,
	workload.StepAdd: kv.Add, workload.StepCompareAndSet: kv.CompareAndSet,
}

func (c client) Transact(ctx context.Context, txn string, steps []workload.Step) ([][]int64, error) {
	return c.transact(ctx, txn, steps, false)
}

func (c client) TransactJoined(ctx context.Context, txn string, steps []workload.Step) ([][]int64, error) {
	return c.transact(ctx, txn, steps, true)
}

func (c client) transact(ctx context.Context, txn string, steps []workload.Step, joined bool) ([][]int64, error) {
	var parts []node.Part
	shares := map[string][]kv.Step{}
	for _, s := range steps {
		if shares[s.RM] == nil {
			parts = append(parts, node.Part{RM: s.RM})
		}
		shares[s.RM] = append(shares[s.RM], kv.Step{Op: ops[s.Kind], Key: s.Key, Value: s.Value, Bound: s.Bound})
	}
	// A transaction waits for earlier ones and gives way to later ones. A large one
	// would nearly always meet a later one somewhere, so it poses as later itself.
	began := time.Now().Add(min(time.Duration(len(steps))*time.Millisecond, 50*time.Millisecond)).UnixMicro()
	for i := range parts {
		parts[i].Data = kv.Work{Began: began, Steps: shares[parts[i].RM]}.Encode()
	}
	result, err := c.run(ctx, txn, parts, node.Options{WantResults: true}, joined)
	if err != nil {
		return nil, withReason(err, result.Parts)
	}
	return readsOf(steps, result.Parts)
}

// withReason tells an abort that the data explains from one that it does not.
func withReason(err error, reasons []node.Part) error {
	gives := func(reason error) bool {
		return slices.ContainsFunc(reasons, func(p node.Part) bool { return string(p.Data) == reason.Error() })
	}
	switch {
	case gives(kv.ErrConflict):
		return workload.ErrConflict
	case gives(kv.ErrRejected):
		return workload.ErrRejected
	default:
		return err
	}
}

func readsOf(steps []workload.Step, results []node.Part) (reads [][]int64, err error) {
	lists := map[string][][]int64{}
	for _, p := range results {
		if lists[p.RM], err = kv.DecodeResult(p.Data); err != nil {
			return nil, fmt.Errorf("the result from %s: %w", p.RM, err)
		}
	}
	for _, s := range steps {
		if s.Kind != workload.StepRead {
			continue
		}
		if len(lists[s.RM]) == 0 {
			return nil, errors.New("it committed, but a read's result was lost")
		}
		reads, lists[s.RM] = append(reads, lists[s.RM][0]), lists[s.RM][1:]
	}
	return reads, nil
}
