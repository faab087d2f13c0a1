package etcd

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/splitvote/splitvote/workload"
	"github.com/splitvote/splitvote/workload/clients/internal/lists"
)

// A key's value is its list, with spaces between the elements.

func keyOf(step workload.Step) string { return "splitvote/" + strconv.FormatInt(step.Key, 10) }

func textOf(list ...int64) string { return strings.Trim(fmt.Sprint(list), "[]") }

// Transact takes one request for the steps of a register. Other changes read first, and commit if nothing that they read has changed.
func (c *client) Transact(ctx context.Context, _ string, steps []workload.Step) ([][]int64, error) {
	if err := c.connected(ctx, steps[0].RM); err != nil {
		return nil, err
	}
	member := c.members[steps[0].RM]
	if !slices.ContainsFunc(steps, func(s workload.Step) bool {
		return s.Kind != workload.StepWrite && s.Kind != workload.StepCompareAndSet
	}) {
		return nil, set(ctx, member, steps)
	}
	readOnly := lists.ReadOnly(steps)
	found, revisions, err := read(ctx, member, steps, readOnly && c.SerializableReads)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", workload.ErrAborted, err)
	}
	var reads [][]int64
	changed := map[string]bool{}
	for _, step := range steps {
		key, number := keyOf(step), int64(0)
		if list := found[key]; len(list) > 0 {
			number = list[len(list)-1]
		}
		switch {
		case step.Kind == workload.StepRead:
			reads = append(reads, found[key])
			continue
		case step.Kind == workload.StepAppend:
			found[key] = append(slices.Clip(found[key]), step.Value)
		case step.Kind == workload.StepAdd && number+step.Value >= step.Bound:
			found[key] = []int64{number + step.Value}
		case step.Kind == workload.StepWrite, step.Kind == workload.StepCompareAndSet && number == step.Bound:
			found[key] = []int64{step.Value}
		default:
			return nil, workload.ErrRejected
		}
		changed[key] = true
	}
	if readOnly {
		return reads, nil
	}
	var unchanged []clientv3.Cmp
	var puts []clientv3.Op
	for key, revision := range revisions {
		if unchanged = append(unchanged, clientv3.Compare(clientv3.ModRevision(key), "=", revision)); changed[key] {
			puts = append(puts, clientv3.OpPut(key, textOf(found[key]...)))
		}
	}
	return reads, commit(ctx, member, unchanged, puts, workload.ErrConflict)
}

// read returns each key's list, and the revision that last changed it.
func read(ctx context.Context, member *clientv3.Client, steps []workload.Step, serializable bool) (found map[string][]int64, revisions map[string]int64, err error) {
	found, revisions = map[string][]int64{}, map[string]int64{}
	var options []clientv3.OpOption
	if serializable {
		options = append(options, clientv3.WithSerializable())
	}
	gets := make([]clientv3.Op, len(steps))
	for i, step := range steps {
		gets[i], revisions[keyOf(step)] = clientv3.OpGet(keyOf(step), options...), 0
	}
	answer, err := member.Txn(ctx).Then(gets...).Commit()
	if err != nil {
		return nil, nil, err
	}
	for _, response := range answer.Responses {
		for _, kv := range response.GetResponseRange().GetKvs() {
			found[string(kv.Key)], revisions[string(kv.Key)] = lists.Parse(strings.Fields(string(kv.Value))), kv.ModRevision
		}
	}
	return found, revisions, nil
}

func set(ctx context.Context, member *clientv3.Client, steps []workload.Step) error {
	var conditions []clientv3.Cmp
	var puts []clientv3.Op
	for _, step := range steps {
		switch puts = append(puts, clientv3.OpPut(keyOf(step), textOf(step.Value))); {
		case step.Kind == workload.StepWrite:
		case step.Bound == 0: // as of a missing key
			conditions = append(conditions, clientv3.Compare(clientv3.Version(keyOf(step)), "=", 0))
		default:
			conditions = append(conditions, clientv3.Compare(clientv3.Value(keyOf(step)), "=", textOf(step.Bound)))
		}
	}
	return commit(ctx, member, conditions, puts, workload.ErrRejected)
}

// commit calls every error unknown: etcd gives even "no leader" and its time-outs for proposals that may yet be applied.
func commit(ctx context.Context, member *clientv3.Client, conditions []clientv3.Cmp, puts []clientv3.Op, unmet error) error {
	answer, err := member.Txn(ctx).If(conditions...).Then(puts...).Commit()
	if err == nil && !answer.Succeeded {
		return unmet
	}
	return err
}
