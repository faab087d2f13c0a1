package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

const (
	// flowing is how many commits show that the cluster is at work.
	flowing = 20
	// degradedLoad is how long clients go on after the leader's death, so that some of their transactions need a new one.
	degradedLoad = 300 * time.Millisecond
	// healedRate is gentle, so that overload cannot pass for a lack of progress.
	healedRate = 300
)

func (r *run) runPhases(ctx context.Context) error {
	r.nemesis = nemesis.New(nemesis.Config{
		Cluster: r.cluster, History: r.recorder.history, Seed: r.Seed, Framing: r.System.Framing,
		Leader: r.leader, Restarted: r.driver.Restarted, Injected: r.progress.fault, Custom: r.injectCustom,
		Wiped: func(h *cluster.Host) error { return r.setUp(context.WithoutCancel(ctx), h) },
	})
	r.begin(history.PhaseCalm)
	stopReporting := r.progress.report(r.Progress, r.driver)
	stopClients := r.driver.Start(ctx, r.Rate)
	if ctxtime.Sleep(ctx, r.Calm) {
		r.begin(history.PhaseFaults)
		r.nemesis.Run(ctx, r.Plan)
	}
	if r.Rate > 0 {
		// The last two phases wait for commits, and a low rate must not pass for a lack of them.
		stopClients()
		stopClients = r.driver.Start(ctx, 0)
	}
	waiting, stopChecking := r.stopEarly(ctx)
	go r.starvation.watch(waiting, cmp.Or(r.System.Timeout, AssumedTimeout))
	heal := r.degrade(waiting, stopClients)
	if waiting.Err() == nil {
		r.recover(waiting, heal)
	} else {
		heal()
	}
	stopChecking()
	if r.stoppedEarly.Load() {
		r.recorder.inconclusive("the run had failed already, so it did not wait for the RMs to settle", "replay it to see that too")
	}
	stopReporting()

	cause := context.Cause(ctx)
	if failure, failed := errors.AsType[harnessFailure](cause); failed {
		return failure.error
	}
	if err := r.cluster.Stop(); err != nil {
		return fmt.Errorf("stop the servers: %w", err)
	}
	if cause != nil {
		r.recorder.inconclusive(fmt.Sprintf("the run was cut short (%v)", cause), "let it run to its end")
	}
	r.recorder.history.Record(history.Note(history.FEnd, struct{}{}))
	return nil
}

func (r *run) begin(phase string) {
	r.progress.phase(phase)
	r.starvation.reset()
	r.recorder.history.Record(history.Note(history.FPhase, history.Phase{Name: phase}))
}

// degrade kills the leader and more coordinators under load, and has the live
// RMs decide without them. This is what tells Paxos Commit from Two-Phase Commit.
func (r *run) degrade(ctx context.Context, stopClients func()) (heal func()) {
	defer stopClients()
	if r.Survive == 0 || ctx.Err() != nil {
		return func() {}
	}
	early, cancel := context.WithTimeout(ctx, r.Deadline/4)
	defer cancel()
	r.awaitCommits(early)
	r.begin(history.PhaseDegraded)
	leader := r.leader(ctx, r.System.Nodes)
	others := slices.DeleteFunc(slices.Clone(r.System.Coordinators), func(node string) bool { return node == leader })
	dead := append([]string{leader}, others...)[:r.Survive]
	heal = r.nemesis.Inject(ctx, nemesis.Planned{ID: len(r.Plan.Faults) + 1, Fault: nemesis.Fault{Kind: nemesis.Kill, Nodes: dead}})
	ctxtime.Sleep(ctx, degradedLoad)
	if !slices.Contains(r.header.Run.Abilities, "status") { // then new commits are all that can show anything
		wanted := r.driver.Counts().Committed + 1
		r.driver.Await(ctx, r.Deadline, func() bool { return r.driver.Counts().Committed >= wanted || r.crashed() })
	}
	stopClients()
	r.settle(ctx, slices.DeleteFunc(slices.Clone(r.System.RMs), func(rm string) bool { return slices.Contains(dead, rm) }))
	return heal
}

// recover is the healed phase.
func (r *run) recover(ctx context.Context, heal func()) {
	heal()
	if r.crashed() {
		// It may stop again, but its final state is worth a try.
		_ = cluster.Each(r.cluster.Hosts, func(h *cluster.Host) error { _, err := h.StartServer(); return err })
	}
	r.begin(history.PhaseHealed)
	stopClients := r.driver.Start(ctx, healedRate)
	r.stalled = !r.awaitCommits(ctx)
	stopClients()
	if !r.crashed() {
		r.driver.ReadData(ctx, r.Deadline)
	}
	r.settle(ctx, r.System.RMs)
	if !r.crashed() && ctx.Err() == nil {
		r.driver.Probe(ctx, r.Plan.Nodes, r.Deadline)
	}
}

func (r *run) crashed() bool { return r.recorder.crash.Load() != nil }

// settle does not judge liveness once a server has crashed: that is the anomaly
// to report, and with one more node down than planned, others may rightly block.
func (r *run) settle(ctx context.Context, rms []string) {
	if r.crashed() {
		r.driver.Settle(ctx, rms, r.Deadline/10, false)
	} else if ctx.Err() == nil {
		r.driver.Settle(ctx, rms, r.Deadline, true)
	}
}

// excused makes the run inconclusive if it made no progress on a machine that let it make none.
func (r *run) excused(ranOut bool) bool {
	lost := r.starvation.share()
	if (!ranOut || lost < excusesUndecided) && (!r.stalled || lost < excusesNoCommits) {
		return false
	}
	r.recorder.inconclusive(fmt.Sprintf("the cluster missed a deadline, but for %.0f%% of that time the machine let nothing run", 100*lost),
		"run it on a less busy machine, or with a longer time-out")
	return true
}

func (r *run) awaitCommits(ctx context.Context) (came bool) {
	wanted := r.driver.Counts().Committed + flowing
	return r.driver.Await(ctx, r.Deadline, func() bool {
		return r.driver.Counts().Committed >= wanted && r.driver.Inclusive() || r.crashed()
	})
}
