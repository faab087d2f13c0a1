package splitvote_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/workload"
)

// ideal is a correct system that lives in its client, so that no verdict on it depends on timing.
type ideal struct {
	states sync.Map
	named  atomic.Int64
	down   atomic.Bool
}

var errDown = errors.New("it is down")

func (*ideal) Close() error                                   { return nil }
func (*ideal) Ready(context.Context, string) error            { return nil }
func (*ideal) Leader(context.Context, string) (string, error) { return "b", nil }
func (c *ideal) Name(context.Context, []string) (string, error) {
	return fmt.Sprint("x", c.named.Add(1)), nil
}

func (c *ideal) Commit(_ context.Context, txn string, votes []history.Vote) error {
	time.Sleep(time.Millisecond)
	if c.down.Load() {
		return workload.ErrRefused
	}
	if slices.ContainsFunc(votes, func(v history.Vote) bool { return !v.Yes }) {
		c.states.Store(txn, history.Aborted)
		return workload.ErrAborted
	}
	c.states.Store(txn, history.Committed)
	return nil
}

func (c *ideal) CommitJoined(ctx context.Context, txn string, votes []history.Vote) error {
	return c.Commit(ctx, txn, votes)
}

func (c *ideal) Status(_ context.Context, _ string, txns []string) ([]history.State, error) {
	if c.down.Load() {
		return nil, errDown
	}
	states := make([]history.State, len(txns))
	for i, txn := range txns {
		if state, known := c.states.Load(txn); known {
			states[i] = state.(history.State)
		}
	}
	return states, nil
}

// idealTest runs servers that do nothing beside the client that connect makes.
func idealTest(schedule string, length time.Duration, connect func(*ideal) workload.Client) splitvote.Test {
	test := testOf(splitvote.Local, paxoscommit.Options{}, schedule, length)
	test.Calm, test.Clients, test.System = 200*time.Millisecond, 64, splitvote.System{
		Name: "ideal", Program: "sleep", Args: func(splitvote.Host) []string { return []string{"600"} },
		Nodes:   []splitvote.Node{{Name: "a", RM: true, Coordinator: true}, {Name: "b", RM: true}, {Name: "c", RM: true}},
		Connect: func(func(node, port string) string) (workload.Client, error) { return connect(&ideal{}), nil },
	}
	return test
}

func whole(c *ideal) workload.Client { return c }

func held(result *splitvote.Result) (names []string) {
	for _, p := range result.Properties {
		if p.Status == finding.Held {
			names = append(names, p.Name)
		}
	}
	return names
}

type (
	basics interface {
		workload.Client
		workload.Committer
	}
	withoutStatus struct {
		basics
		workload.Joiner
		workload.Namer
		splitvote.LeaderFinder
	}
)

var _ = DescribeTable("no property is held without evidence, when the client lacks", func(ctx SpecContext, ability string, connect func(*ideal) workload.Client) {
	test := idealTest("none", time.Millisecond, connect)
	test.Survive = new(1)
	result := run(ctx, test)
	Expect(result.Run.Lacks).To(ContainElement(ability))
	Expect(result.Summary()).To(MatchRegexp("client: has commit.*; lacks .*" + ability))
	if ability == "status" {
		Expect(held(result)).To(ConsistOf("validity", "tcommit", "crash"), "only what the clients heard")
		Expect(result).To(And(splitvote.BeInconclusive(), HaveField("Doubts", HaveExactElements(HaveField("Advice", ContainSubstring("Status"))))))
	} else {
		Expect(held(result)).To(ConsistOf("stability", "consistency", "validity", "outcome", "durability", "non-blocking", "tcommit", "crash"))
		Expect(result).To(splitvote.BeValid())
	}
},
	Entry("retries and payloads", "retry", whole),
	Entry("Status", "status", func(c *ideal) workload.Client { return withoutStatus{c, c, c, c} }),
	Entry("CommitJoined", "join", func(c *ideal) workload.Client {
		return struct {
			basics
			workload.StatusReader
			workload.Namer
			splitvote.LeaderFinder
		}{c, c, c, c}
	}),
	Entry("Name", "name", func(c *ideal) workload.Client {
		return struct {
			basics
			workload.StatusReader
			workload.Joiner
			splitvote.LeaderFinder
		}{c, c, c, c}
	}),
	Entry("Leader", "leader", func(c *ideal) workload.Client {
		return struct {
			basics
			workload.StatusReader
			workload.Joiner
			workload.Namer
		}{c, c, c, c}
	}),
)

var _ = Describe("a verdict", func() {
	DescribeTable("is inconclusive, with the cause", func(ctx SpecContext, schedule, cause string) {
		result := run(ctx, idealTest(schedule, 200*time.Millisecond, whole))
		Expect(result).To(splitvote.BeInconclusive())
		Expect(result.Doubts).To(ContainElement(HaveField("Reason", ContainSubstring(cause))))
	},
		Entry("if every fault was left out", "{fault: drop, optional: true}", "left out: drop: the system does not describe its framing"),
		Entry("if every fault begins after the run", "{random: {every: 1m, faults: [{fault: kill}]}}", "would begin after the 200ms"),
		Entry("if a stop never fired", "{fault: stop, when: {prints: never, within: 50ms}}", "stop: its trigger did not fire"),
		Entry("if no write reached the disk", "{fault: power-loss, nodes: all, for: 50ms}", "had ever reached the disk under test"),
	)

	It("counts the stops of a rolling restart", func(ctx SpecContext) {
		Expect(run(ctx, idealTest("{fault: rolling-restart, for: 600ms}", 1500*time.Millisecond, whole)).Overview.Faults).To(And(HaveLen(3), HaveEach(HaveField("Kind", "stop"))))
	})

	DescribeTable("gives a server that was restarted last a deadline of its own", func(ctx SpecContext, recovery, backlog time.Duration, broken ...string) {
		test := idealTest("{after: 150ms, fault: kill, nodes: a, for: 50ms}", 200*time.Millisecond, func(c *ideal) workload.Client {
			return &slowToRecover{ideal: c, recovery: recovery, backlog: backlog}
		})
		test.Deadline = 2 * time.Second
		Expect(run(ctx, test).Broken()).To(ConsistOf(broken))
	},
		Entry("so that it and the cluster may each take most of one", 1200*time.Millisecond, 1200*time.Millisecond),
		Entry("and no more", time.Hour, time.Duration(0), "non-blocking"),
	)

	It("does not blame the system for the transactions that an interruption in the calm made its clients abort", func(ctx SpecContext) {
		interrupted, interrupt := context.WithCancel(ctx)
		defer interrupt()
		test := idealTest("none", time.Second, func(c *ideal) workload.Client { return givesUp{c, interrupt} })
		test.Calm, test.System.Timeout = time.Hour, time.Hour
		Expect(run(interrupted, test)).To(And(splitvote.BeInconclusive(), HaveField("Stats.Aborted", BeNumerically(">", 0))))
	})

	It("does not blame the system for a heal that failed", func(ctx SpecContext) {
		test := idealTest("{fault: custom, name: jam, nodes: a, for: 50ms}", 200*time.Millisecond, whole)
		test.Deadline, test.System.Faults = 200*time.Millisecond, []splitvote.Fault{{Name: "jam", Inject: func(_ context.Context, on splitvote.Victim) (func(context.Context) error, error) {
			on.Client.(*ideal).down.Store(true)
			return func(context.Context) error { return errors.New("it stays jammed") }, nil
		}}}
		result := run(ctx, test)
		Expect(result).To(splitvote.BeInconclusive())
		Expect(result.Doubts).To(ContainElement(HaveField("Reason", ContainSubstring("healing a: it stays jammed"))))
	})
})

// slowToRecover is ready some time after the restart of a, and commits again some time after that.
type slowToRecover struct {
	*ideal
	recovery, backlog time.Duration
	asked             atomic.Int64
	restarted         atomic.Pointer[time.Time]
}

func (c *slowToRecover) since(wait time.Duration) error {
	if at := c.restarted.Load(); at != nil && time.Since(*at) < wait {
		return workload.ErrRefused
	}
	return nil
}

func (c *slowToRecover) Ready(_ context.Context, node string) error {
	if node == "a" && c.asked.Add(1) == 2 {
		c.restarted.Store(new(time.Now()))
	}
	return c.since(c.recovery)
}

func (c *slowToRecover) Commit(ctx context.Context, txn string, votes []history.Vote) error {
	if err := c.since(c.recovery + c.backlog); err != nil {
		return err
	}
	return c.ideal.Commit(ctx, txn, votes)
}

func (c *slowToRecover) CommitJoined(ctx context.Context, txn string, votes []history.Vote) error {
	return c.Commit(ctx, txn, votes)
}

// givesUp interrupts its run, and aborts when it hears of that.
type givesUp struct {
	*ideal
	interrupt func()
}

func (c givesUp) Commit(ctx context.Context, txn string, _ []history.Vote) error {
	c.interrupt()
	<-ctx.Done()
	c.states.Store(txn, history.Aborted)
	return workload.ErrAborted
}

// failsOnce is a checker that breaks down in the first run that it sees.
type failsOnce struct{ failed *atomic.Bool }

func (failsOnce) Observe(*history.Op) error { return nil }
func (c failsOnce) Finish(f *finding.Findings) error {
	f.Warnings = append(f.Warnings, "mind the gap")
	if !c.failed.Swap(true) {
		return errors.New("jammed")
	}
	return nil
}

var _ = Describe("a series of runs", func() {
	It("passes on their warnings, and is not valid if one may have hidden an anomaly", func(ctx SpecContext) {
		test, flaky := idealTest("none", time.Millisecond, whole), failsOnce{new(atomic.Bool)}
		test.Checkers = []func() checker.Checker{func() checker.Checker { return flaky }}
		result := must(splitvote.Repeat(ctx, test, 3))
		Expect(result).To(splitvote.BeInconclusive())
		Expect(result.Headline()).To(HavePrefix("in run-1, the checker splitvote_test.failsOnce failed: jammed"))
		Expect(result.Warnings).To(ContainElement("in run-1 and 2 more of the runs, mind the gap"))
		Expect(os.ReadFile(result.Report)).To(ContainSubstring("mind the gap"))
	})

	hunt := func(second func() error) splitvote.Hunt {
		test := idealTest("none", time.Millisecond, whole)
		return splitvote.Hunt{Runtime: splitvote.Local, Out: test.Out, Budget: time.Minute, Jobs: 1, Vary: func(_ *rand.Rand, seed uint64) (splitvote.Test, error) {
			if seed == 1 {
				return test, second()
			}
			return test, nil
		}}
	}

	It("was cut short if it is cancelled between two", func(ctx SpecContext) {
		cancelled, cancel := context.WithCancel(ctx)
		h := hunt(func() error { return nil })
		h.Progress = writerFunc(func(line string) {
			if strings.Contains(line, "seed-0") {
				cancel()
			}
		})
		result := must(h.Run(cancelled))
		Expect(result).To(And(splitvote.BeInconclusive(), HaveField("Runs", HaveLen(1))))
		Expect(result.Headline()).To(ContainSubstring("cut short"))
	})

	It("keeps what it found before an error", func(ctx SpecContext) {
		result, err := hunt(func() error { return errDown }).Run(ctx)
		Expect(err).To(MatchError(errDown))
		Expect(result).To(And(splitvote.BeInconclusive(), HaveField("Runs", HaveLen(1))))
		Expect(filepath.Join(result.Dir, splitvote.ResultsFile)).To(BeARegularFile())
	})
})

type writerFunc func(line string)

func (w writerFunc) Write(b []byte) (int, error) {
	w(string(b))
	return len(b), nil
}

var _ = It("a run leaves the user's settings.json where it is, and moves its own", func(ctx SpecContext) {
	test := idealTest("none", time.Millisecond, whole)
	path := filepath.Join(test.Out, splitvote.SettingsFile)
	Expect(os.WriteFile(path, []byte(`{"theme":"dark"}`), 0o600)).To(Succeed())
	run(ctx, test)
	test.Settings = []byte(`{"mine":1}`)
	Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring("settings.json is there already")))
	Expect(os.ReadFile(path)).To(MatchJSON(`{"theme":"dark"}`))

	Expect(os.Remove(path)).To(Succeed())
	run(ctx, test)
	run(ctx, test)
	Expect(os.ReadFile(filepath.Join(test.Out, "previous-2", splitvote.SettingsFile))).To(MatchJSON(`{"mine":1}`))
})
