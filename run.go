package splitvote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/cluster"
	"github.com/splitvote/splitvote/workload"
)

const (
	// minCommits is the least with which a run proves anything.
	minCommits = 50
)

// Run runs the test: schedule, plan, run, history, anomalies, report.
//
// An error is bad input or a failure of the harness, never a verdict. If ctx
// ends once the cluster is up, what was recorded is checked, and is at best
// inconclusive. Nothing that Run started outlives it.
func Run(ctx context.Context, test Test) (*Result, error) {
	var s stage
	result, err := s.run(ctx, test)
	return result, errors.Join(err, s.close())
}

func (s *stage) run(ctx context.Context, test Test) (*Result, error) {
	test, err := test.withDefaults()
	if err != nil {
		return nil, err
	}
	var whyLocal string
	if test.Runtime, whyLocal, err = test.Runtime.resolveFor(ctx, &test.System); err != nil {
		return nil, err
	}
	plan, err := test.plan()
	if err != nil {
		return nil, err
	}
	dir, err := prepareOut(&test)
	if err == nil {
		err = writeJSON(filepath.Join(dir, PlanFile), plan)
	}
	if err == nil && test.Settings != nil {
		err = writeJSON(filepath.Join(dir, SettingsFile), test.Settings)
	}
	if err != nil {
		return nil, fmt.Errorf("prepare the run's directory: %w", err)
	}
	fmt.Fprintf(test.Progress, "%s, runtime %s%s, seed %d, %d faults planned\n", test.System.Name, test.Runtime, whyLocal, test.Seed, len(plan.Faults))
	for _, note := range plan.LeftOut {
		fmt.Fprintln(test.Progress, "left out:", note)
	}

	r := &run{Test: test, stage: s, plan: plan, dir: dir}
	if err := r.record(ctx); err != nil {
		s.spoilt = true
		return nil, fmt.Errorf("%w\nthe run's files are in %s", err, dir)
	}
	return r.result, r.result.Save(dir)
}

// run is a test in progress.
type run struct {
	Test
	stage *stage
	plan  *nemesis.Plan
	dir   string

	result    *Result
	recorder  *recorder
	cluster   *cluster.Cluster
	client    workload.Client
	abilities []string // the client's
	driver    *workload.Driver
	nemesis   *nemesis.Nemesis
	progress  progress
	// condemned says that the lookout has seen enough.
	condemned  atomic.Bool
	starvation starvation
	stalled    bool // the healed phase ran out of time for its commits
}

// record brings the cluster up, runs the phases, checks the history, and takes the cluster down again.
func (r *run) record(ctx context.Context) (err error) {
	closing := func(closeIt func() error) { err = errors.Join(err, closeIt()) }
	began := time.Now()
	needs := r.plan.Needs()
	packages, users, err := r.packages(ctx)
	if err != nil {
		return err
	}
	order, err := r.stage.provide(ctx, r.Runtime, agent.Order{
		Nodes: r.plan.Nodes, Ports: len(r.System.Ports), Packages: packages,
		Front: needs&nemesis.NeedFront != 0, Disk: needs&nemesis.NeedDisk != 0,
	})
	if err != nil {
		return err
	}

	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	r.cluster, err = cluster.Connect(ctx, r.stage.hosts, cluster.Config{
		Order: order, Seed: r.Seed, Relay: r.Runtime.relays(needs), Framing: r.System.Framing, Command: r.command, Users: users,
		Ext4: r.plan.Filesystem == nemesis.Ext4, KeepOld: needs&nemesis.NeedOldFiles != 0,
		Output: func(node string, piece agent.Output) { r.recorder.output(node, piece) },
		Lost:   func(cause error) { abort(harnessFailure{cause}) },
	})
	if err != nil {
		return err
	}
	defer func() {
		if r.stage.reused && err == nil {
			err = r.cluster.Recycle()
		}
		r.cluster.Close() // first: it writes to the recorder
		if r.recorder != nil {
			closing(r.recorder.close)
		}
	}()
	if r.client, err = r.connect(abort); err != nil {
		return fmt.Errorf("connect the client: %w", err)
	}
	defer closing(r.client.Close)
	header := r.header()
	r.abilities = header.Run.Abilities
	if r.recorder, err = newRecorder(r.dir, header); err != nil {
		return err
	}
	r.driver, err = workload.NewDriver(workload.Config{
		Workload: r.Workload, Client: r.client, History: r.recorder.history, RMs: r.System.Target().RMs,
		Clients: r.Clients, Timeout: cmp.Or(r.System.Patience, 4*r.System.Timeout, time.Second), Seed: r.Seed, SpoolDir: r.stage.space.Dir, Excused: r.excused,
	})
	if err != nil {
		return err
	}
	defer closing(r.driver.Close)
	if err := r.startServers(ctx); err != nil {
		return err
	}
	fmt.Fprintf(r.Progress, "%d nodes serve after %.1fs\n", len(order.Nodes), time.Since(began).Seconds())
	if err := errors.Join(r.runPhases(ctx), r.recorder.history.Flush()); err != nil {
		return err
	}
	fmt.Fprintln(r.Progress, "checking the history")
	if r.result, err = CheckStored(r.dir, checker.Options{Checkers: r.Checkers}); err != nil {
		return err
	}
	if r.result.Verdict == checker.Invalid && !r.stage.discarded {
		if err := keepData(r.dir, r.cluster.Hosts); err != nil {
			r.result.Warnings = append(r.result.Warnings, "the nodes' data could not be kept: "+err.Error())
		}
	}
	return nil
}

// harnessFailure is a cause for ending a run that is no fault of the system or the user.
type harnessFailure struct{ error }

func (r *run) header() history.Header {
	target := r.System.Target()
	_, issuesIDs := r.client.(workload.Namer)
	has, lacks, nearMisses := workload.Abilities(r.client)
	load, _ := r.Workload.Describe() // withDefaults has seen the error
	plan := &history.Plan{Faults: len(r.plan.Faults), Time: r.plan.Time.Min, LeftOut: r.plan.LeftOut}
	if r.plan.Needs()&nemesis.NeedDisk != 0 {
		plan.Filesystem = string(r.plan.Filesystem)
	}
	return history.Header{Model: load.Model, Params: load.Params, Run: &history.Run{
		System: r.System.Name, Runtime: string(r.Runtime), Seed: r.Seed, Command: r.Command,
		Nodes: target.Nodes, Coordinators: target.Coordinators,
		Timeout: r.System.Timeout, MinCommits: minCommits, IssuesIDs: issuesIDs, Spec: r.System.Spec,
		Abilities: has, Lacks: lacks, Warnings: nearMisses, HasSettings: r.Settings != nil,
		Plan: plan,
	}}
}
