package search

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/nemesis"
)

// A hunt that is told no file system takes posix for the last part in so many of its
// budget. What posix alone can lose is seldom lost in practice, and would hide the rest.
const posixPart = 5

// Choice is what a hunt wants of its next run.
type Choice struct {
	Seed uint64
	// Shape seeds the system and its load, and Faults the schedule. Either may be an earlier run's.
	Shape, Faults uint64
	// Filesystem is for a test that names none.
	Filesystem nemesis.Filesystem
}

// Hunt makes varied trials until its budget is spent. splitvote.Hunt documents the fields that it shares.
type Hunt struct {
	// Prepare returns the trial for a choice.
	Prepare func(Choice) (Trial, error)
	// Runtime is only for the first line of progress.
	Runtime string

	Budget        time.Duration
	Seed          uint64
	Shard, Shards int
	StopOnFirst   bool
	Out           string
	Progress      io.Writer
}

// Run hunts. After an error it also returns what the runs before had shown.
func (h Hunt) Run(ctx context.Context) (*rundir.Result, error) {
	runs, err := newSeries(h.Out, fmt.Sprint("hunt-", h.Seed), h.Progress)
	if err != nil {
		return nil, err
	}
	runs.shard = &rundir.Shard{Version: shardVersion, Index: h.Shard + 1, Count: h.Shards, Seed: h.Seed}
	fmt.Fprintf(runs.progress, "hunting for %s, runtime %s, from seed %d\n", h.Budget, h.Runtime, h.Seed)
	var steer steering
	deadline := time.Now().Add(h.Budget)
	for seed := h.Seed + uint64(h.Shard); len(runs.runs) == 0 || time.Now().Before(deadline); seed += uint64(h.Shards) {
		r := steer.next(rand.New(rand.NewPCG(seed, 0x4a17)))
		choice := Choice{Seed: seed, Shape: r.shape, Faults: r.faults, Filesystem: nemesis.Ext4}
		if time.Until(deadline) <= h.Budget/posixPart {
			choice.Filesystem = nemesis.Posix
		}
		trial, err := h.Prepare(choice)
		if err != nil {
			return runs.abandon(ctx, err)
		}
		result, err := runs.run(ctx, trial, fmt.Sprint("seed-", seed))
		if err != nil {
			return runs.abandon(ctx, err)
		}
		if h.StopOnFirst && result.Verdict == checker.Invalid {
			break
		}
		steer.learn(r, result.Reached)
	}
	return runs.finish()
}
