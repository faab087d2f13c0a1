package splitvote_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/workload"
)

// probeIn builds the server that tells what its host is like.
func probeIn(dir string) string {
	GinkgoHelper()
	path := filepath.Join(dir, "probe")
	build := exec.Command("go", "build", "-o", path, "./internal/testserver/probe")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	Expect(build.CombinedOutput()).To(BeEmpty())
	return path
}

// ask runs a command on a host.
type ask func(args ...string) string

// looking gives a test the fault "look", which lets a function ask the host. Its assertions fail the spec.
func looking(test splitvote.Test, look func(on splitvote.Host, ask ask)) splitvote.Test {
	test.System.Faults = []splitvote.Fault{{Name: "look", Inject: func(_ context.Context, on splitvote.Victim) (func(context.Context) error, error) {
		return nil, InterceptGomegaFailure(func() {
			look(on.Host, func(args ...string) string { return must(on.Execute(splitvote.Command{Args: args})) })
		})
	}}}
	return test
}

func tookEffect(result *splitvote.Result, faults int) {
	GinkgoHelper()
	Expect(result.Overview.Faults).To(And(HaveLen(faults), HaveEach(HaveField("Effect", history.EffectConfirmed))), result.Summary())
}

func logOf(result *splitvote.Result, node string) string {
	return string(must(os.ReadFile(filepath.Join(result.Dir, node+".log"))))
}

func script(text string) func(splitvote.Host) []string {
	return func(splitvote.Host) []string { return []string{"-c", text} }
}

var _ = DescribeTable("through the relay, a dead server's port refuses", func(ctx SpecContext, runtime splitvote.Runtime) {
	probe, turn := probeIn(GinkgoT().TempDir()), 0
	const look = "{after: 400ms, fault: custom, name: look, nodes: a, for: 1ms}"
	test := looking(idealTest("{overlap: [{fault: delay, nodes: a, delay: 1ms, for: 3s}, {sequence: ["+look+", {overlap: [{fault: kill, nodes: b, for: 1s}, "+look+"]}, "+look+"]}]}", 3*time.Second, whole),
		func(on splitvote.Host, ask ask) {
			Eventually(ask).WithArguments(probe, "dial", on.Peer("b", splitvote.Main)).Should(MatchRegexp([]string{"<nil>", "connect: connection refused", "<nil>"}[turn]))
			if turn++; runtime == splitvote.Docker {
				Expect(on.Peer("b", splitvote.Main)).NotTo(HavePrefix("127."), "the relay is to leave addresses alone")
			}
		})
	test.Runtime, test.System.Args = runtime, nil
	test.System.Server = splitvote.Server{Program: probe, Files: []string{probe}, Args: func(h splitvote.Host) []string { return []string{"serve", h.Listen(splitvote.Main)} }}
	tookEffect(run(ctx, test), 5)
}, Entry("on the local runtime", splitvote.Local), Entry("in Docker", Label("docker"), splitvote.Docker))

var _ = Describe("a host", func() {
	It("has its configuration before the first start, where a power loss leaves it, and a working directory", func(ctx SpecContext) {
		test := idealTest("{fault: power-loss, nodes: a, for: 20ms}", 300*time.Millisecond, whole)
		test.System.Server = splitvote.Server{
			Program: "sh", Args: script(`echo "$(cat conf/mine "$SHARED" made) $(stat -c %a conf/mine)"; echo >touched; exec sleep 600`), Ready: ".",
			Dir: func(h splitvote.Host) string { return h.DataDir },
			Env: func(h splitvote.Host) []string { return []string{"SHARED=" + h.ConfigDir + "/shared"} },
			Config: func(h splitvote.Host) []splitvote.File {
				return []splitvote.File{{Path: "conf/mine", Text: h.Name, Mode: 0o600}, {Path: h.ConfigDir + "/shared", Text: "-s"}}
			},
			Setup: func(splitvote.Host) []splitvote.Command {
				return []splitvote.Command{{Args: []string{"sh", "-c", `[ -z "$(ls)" ] && cat "$SHARED" >made && sync made .`}}}
			},
		}
		Expect(strings.Count(logOf(run(ctx, test), "a"), "a-s-s 600\n")).To(Equal(2))

		test.System.Server.Config = func(splitvote.Host) []splitvote.File {
			return []splitvote.File{{Path: filepath.Join(test.Out, "outside")}}
		}
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring("on the local runtime it must be in the host's DataDir or ConfigDir")))
	})

	It("loses with its server the children that have left the server's group", func(ctx SpecContext) {
		test := idealTest("{fault: kill, nodes: a, for: 20ms}", 300*time.Millisecond, whole)
		test.System.Server = splitvote.Server{Program: "sh", Args: script(`(setsid sleep 60 & echo "child $!"); exec sleep 600`), Ready: "child"}
		strays := regexp.MustCompile(`child (\d+)`).FindAllStringSubmatch(logOf(run(ctx, test), "a"), -1)
		Expect(strays).To(HaveLen(2))
		for _, stray := range strays {
			Expect(syscall.Kill(must(strconv.Atoi(stray[1])), 0)).To(MatchError(syscall.ESRCH))
		}
	})

	It("moves the wall clock of a server that links libc, and says why not of another", func(ctx SpecContext) {
		test := idealTest("{fault: clock-offset, nodes: a, by: 1h, for: 300ms}, {fault: clock-rate, nodes: a, rate: 1000, for: 300ms}", 900*time.Millisecond, whole)
		test.System.Server = splitvote.Server{Program: "python3", Ready: "ahead", Args: script(`import time
start = time.time() - time.monotonic()
while True:
    print("ahead", round((time.time() - time.monotonic() - start) / 100), flush=True)
    time.sleep(0.02)`)}
		result := run(ctx, test)
		tookEffect(result, 2)
		Expect(logOf(result, "a")).To(MatchRegexp(`(?s)ahead 0\n.*ahead 36\n.*ahead ([1-9]|[12]\d)\n$`))

		test.System.Server = splitvote.Server{Program: must(os.Executable())}
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring("is a Go program, which reads the time without libc")))
	})
})

// startsOnce is a client that knows when its cluster was initialised.
type startsOnce struct {
	*ideal
	init  func() error
	ready error
}

func (c startsOnce) Init(context.Context) error { return c.init() }
func (c startsOnce) Ready(_ context.Context, node string) error {
	if node == "job" || node == "helper" {
		return fmt.Errorf("%w: %s serves no clients", workload.ErrMisconfigured, node)
	}
	return c.ready
}

var _ = Describe("a cluster", func() {
	It("starts in order, is initialised once, and keeps faults from the nodes that are free of them", func(ctx SpecContext) {
		dir := GinkgoT().TempDir()
		server := func(text string, after ...string) *splitvote.Server {
			return &splitvote.Server{Program: "sh", Args: script(text), After: after, Dir: func(splitvote.Host) string { return dir }}
		}
		test := idealTest("{fault: pause, nodes: all, for: 20ms}", 100*time.Millisecond, func(c *ideal) workload.Client {
			return startsOnce{ideal: c, init: func() error {
				Expect(os.ReadFile(filepath.Join(dir, "order"))).To(BeEquivalentTo("helper\njob\na\ninit a\ninit helper\n"))
				return os.Remove(filepath.Join(dir, "order"))
			}}
		})
		test.System.Nodes = []splitvote.Node{
			{Name: "a", RM: true, Server: server("echo a >>order; echo up; exec sleep 600", "job")},
			{Name: "job", Server: server("echo job >>order; echo done", "helper")},
			{Name: "helper", FaultFree: true, NoClients: true, Server: server("sleep 0.3; echo helper >>order; exec sleep 600")},
		}
		nodes := test.System.Nodes
		nodes[0].Server.Ready, nodes[1].Server.Once, nodes[2].Server.Health = "up", true, func(splitvote.Host) []string { return []string{"grep", "helper", "order"} }
		test.System.Init = func(h splitvote.Host) []splitvote.Command {
			return []splitvote.Command{{Args: []string{"sh", "-c", `[ $0 = job ] || echo "init $0" >>order`, h.Name}}}
		}
		result := run(ctx, test)
		Expect(result).To(splitvote.BeValid())
		Expect(filepath.Join(dir, "order")).NotTo(BeAnExistingFile())
		Expect(result.Overview.Faults).To(ConsistOf(HaveField("Nodes", ConsistOf("a"))))
		Expect(logOf(result, "job")).To(HaveSuffix("done\n"))

		nodes[2].Server.AfterStart = []string{"a"}
		Expect(test.Validate()).To(MatchError("the servers of a, job, helper wait for each other to start"))
	})

	DescribeTable("that does not come up is reported with the last lines and the client's error", func(ctx SpecContext, ready error, limit time.Duration, cause string) {
		test := idealTest("none", time.Second, func(c *ideal) workload.Client { return startsOnce{ideal: c, ready: ready} })
		test.System.StartTimeout, test.System.Server = limit, splitvote.Server{Program: "sh", Args: script("echo still sulking; exec sleep 600"), Ready: "sulking"}
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring(cause + "\nits last lines:\nstill sulking")))
	},
		Entry("when its time is up", errors.New("no quorum"), 2*time.Second, "its time to start, 2s, is up: the client says: no quorum"),
		Entry("at once if waiting will not help", fmt.Errorf("%w: wrong password", workload.ErrMisconfigured), time.Hour, "wrong password"),
	)

	It("tells its client what the servers mean by an address", func(ctx SpecContext) {
		var seen sync.Map
		test := idealTest("{fault: delay}", time.Millisecond, whole)
		test.System.Args = func(h splitvote.Host) []string {
			seen.Store(h.Peer("c", splitvote.Main), true)
			return []string{"600"}
		}
		test.System.Connect, test.System.Open = nil, func(cluster workload.Cluster) (workload.Client, error) {
			var meant []string
			for addr := range seen.Range {
				meant = append(meant, cluster.Resolve(addr.(string)).Node)
			}
			Expect(meant).To(Equal([]string{"c", "c", "c"}), "each server has an address of its own for it")
			Expect(cluster.Resolve(cluster.Lookup("b", "").Own)).To(Equal(cluster.Addresses[1]))
			Expect(cluster.Resolve("elsewhere:1")).To(BeZero())
			return nil, errDown
		}
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(errDown))
	})
})

// lagging is a store in which each node sees the appends through the others one late.
type lagging struct {
	*ideal
	mu     sync.Mutex
	lists  map[int64][]int64
	lastBy map[int64]string
}

func (s *lagging) Transact(ctx context.Context, _ string, steps []workload.Step) (reads [][]int64, err error) {
	time.Sleep(time.Millisecond)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, step := range steps {
		switch list := s.lists[step.Key]; {
		case workload.Home(ctx) == "":
			return nil, errors.New("the client has no node of its own")
		case step.Kind == workload.StepAppend:
			s.lists[step.Key], s.lastBy[step.Key] = append(list, step.Value), step.RM
		case len(list) > 0 && s.lastBy[step.Key] != step.RM:
			reads = append(reads, slices.Clone(list[:len(list)-1]))
		default:
			reads = append(reads, slices.Clone(list))
		}
	}
	return reads, nil
}

var _ = It("a store with stale reads is caught once it says that it is replicated", func(ctx SpecContext) {
	test := idealTest("none", time.Millisecond, func(c *ideal) workload.Client {
		return &lagging{ideal: c, lists: map[int64][]int64{}, lastBy: map[int64]string{}}
	})
	test.Workload, test.System.Nodes = workload.Append{}, []splitvote.Node{{Name: "a"}, {Name: "b"}}
	Expect(run(ctx, test)).To(splitvote.BeValid())
	test.System.Replicated = true
	Expect(run(ctx, test)).To(splitvote.Break("strict-serializable"))
})
