package splitvote_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/moby/moby/client"
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/workload"
)

const toyPackage = "./examples/tutorial/server"

// toyTest runs the tutorial's server with its Python client.
func toyTest(runtime splitvote.Runtime, schedule string, length time.Duration) splitvote.Test {
	if _, err := exec.LookPath("python3"); err != nil && os.Getenv("CI") == "" {
		Skip("no python3 here")
	}
	test := testOf(runtime, paxoscommit.Options{}, schedule, length)
	test.Clients, test.System = 4, splitvote.System{
		Name: "toy", Nodes: []splitvote.Node{{Name: "a", RM: true}, {Name: "b", RM: true}}, ClientCommand: []string{"python3", "examples/tutorial/client.py"},
		Server: splitvote.Server{Go: toyPackage, Args: func(h splitvote.Host) []string { return []string{h.Listen(splitvote.Main), h.DataDir} }},
	}
	return test
}

var _ = Describe("a server", func() {
	It("comes from a Dockerfile, an image or a Go package, host by host", Label("docker"), func(ctx SpecContext) {
		dir := GinkgoT().TempDir()
		build := exec.Command("go", "build", "-o", filepath.Join(dir, "toy"), toyPackage)
		build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux")
		Expect(build.CombinedOutput()).To(BeEmpty())
		dockerfile := filepath.Join(dir, "Dockerfile")
		Expect(os.WriteFile(dockerfile, []byte(`FROM scratch
LABEL splitvote.test=`+filepath.Base(dir)+`
COPY toy /bin/toy
USER 1234
ENTRYPOINT ["toy"]
CMD [":8080", "/var/toy"]`), 0o600)).To(Succeed())

		test := toyTest(splitvote.Docker, "{fault: kill, nodes: a, for: 400ms}", time.Second)
		test.System.Nodes[0].Server = &splitvote.Server{Dockerfile: dockerfile, DataDir: "/var/toy", Ports: map[string]int{splitvote.Main: 8080}}
		Expect(run(ctx, test)).To(And(splitvote.Keep("durability", "crash"), HaveField("Stats.Faults", 1), HaveField("Stats.Committed", BeNumerically(">", 50))))

		engine := must(client.New(client.FromEnv))
		defer engine.Close()
		images := must(engine.ImageList(ctx, client.ImageListOptions{Filters: client.Filters{}.Add("label", "splitvote.test="+filepath.Base(dir)).Add("reference", "splitvote-base")}))
		test = toyTest(splitvote.Docker, "none", time.Millisecond)
		test.System.Server = splitvote.Server{Image: images.Items[0].RepoTags[0], Program: "/bin/toy", Args: test.System.Server.Args}
		Expect(run(ctx, test)).To(And(splitvote.Keep("durability", "crash"), HaveField("Stats.Committed", BeNumerically(">", 50))))

		test.System.Server.Image = "splitvote-no-such-image"
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring("splitvote pulls none")))
	})

	It("is set up, gets its variables, and is not ready before it says so", func(ctx SpecContext) {
		test := testOf(splitvote.Local, paxoscommit.Options{Nodes: 1}, "none", time.Millisecond)
		args, self := test.System.Args, must(os.Executable())
		test.System.Server = splitvote.Server{
			Program: "sh", Ready: "^hello n1$", Env: func(h splitvote.Host) []string { return []string{"WHO=" + h.Name, "DATA=" + h.DataDir} },
			Setup: func(splitvote.Host) []splitvote.Command {
				return []splitvote.Command{{Args: []string{"sh", "-c", `echo "$(cat) $WHO" >"$DATA/greeting"`}, Stdin: "hello"}}
			},
			Args: func(h splitvote.Host) []string {
				return append([]string{"-c", `(sleep 2; cat "$DATA/greeting") & exec "$@"`, "sh", self}, args(h)...)
			},
		}
		result := run(ctx, test)
		Expect(result).To(splitvote.BeValid())
		Expect(result.Overview.Phases[0].From).To(BeNumerically(">=", 2*time.Second))
	})

	DescribeTable("that is described wrongly is refused with the cause", func(ctx SpecContext, server splitvote.Server, cause string) {
		test := toyTest(splitvote.Local, "none", time.Second)
		test.System.Server = server
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring(cause)))
	},
		Entry(nil, splitvote.Server{}, "it needs Go, Program, Image or Dockerfile"),
		Entry(nil, splitvote.Server{Go: toyPackage, Program: "sh"}, "both Go and Program"),
		Entry(nil, splitvote.Server{Go: "./no/such"}, "build ./no/such"),
		Entry(nil, splitvote.Server{Program: "sh", Files: []string{"missing.conf"}}, "missing.conf: no such file"),
		Entry(nil, splitvote.Server{Image: "x"}, "needs the docker runtime"),
		Entry(nil, splitvote.Server{Image: "x", Ports: map[string]int{"sql": 5432}}, `its port "sql" must be one of ["main"]`),
		Entry(nil, splitvote.Server{Program: "sh", Ready: "("}, "missing closing )"),
		Entry(nil, splitvote.Server{Program: "sh", Setup: func(splitvote.Host) []splitvote.Command {
			return []splitvote.Command{{Args: []string{"sh", "-c", "echo no room; exit 4"}}}
		}}, "set up: sh: exit status 4\nno room"),
	)
})

var _ = DescribeTable("a client process that misbehaves is no verdict on the system", func(ctx SpecContext, script, cause string) {
	test := testOf(splitvote.Local, paxoscommit.Options{Nodes: 1}, "none", time.Second)
	test.System.Connect, test.System.ClientCommand = nil, []string{"sh", "-c", script}
	Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring(cause)))
},
	Entry("chatter", `echo starting; cat >/dev/null`, `printed "starting", which is no answer`),
	Entry("an unknown type", `read l; echo '{"id":1,"type":"done"}'; cat >/dev/null`, "must be ok, fail or info"),
	Entry("no commit", `read l; echo '{"id":1,"type":"ok","ops":[]}'; cat >/dev/null`, "needs a workload.Committer"),
	Entry("an exit under load", `for id in 1 2; do read l; echo '{"id":'$id',"type":"ok","ops":["commit"]}'; done; read l`, "ended before the run did"),
)

// counting is a workload of one's own. Each operation reports a number that must never be odd.
type counting struct{ value *atomic.Int64 }

func (counting) Describe() (workload.Description, error) {
	return workload.Description{Model: "even", Clients: 1}, nil
}
func (c counting) Bind(workload.Client, []string) (workload.Generator, error) { return c, nil }
func (counting) Final() []workload.Operation                                  { return nil }
func (c counting) Next(*rand.Rand, string) workload.Operation {
	return workload.Operation{F: "look", Do: func(context.Context, string) ([]byte, error) {
		time.Sleep(time.Millisecond)
		return []byte{'0' + byte(c.value.Load())}, nil
	}}
}

type evenness struct{ looks, odd int }

func (e *evenness) Observe(op *history.Op) error {
	if op.F == "look" && op.Type == history.OK {
		e.looks, e.odd = e.looks+1, e.odd+int(op.Value[0]%2)
	}
	return nil
}

func (e *evenness) Finish(f *finding.Findings) error {
	for range e.odd {
		f.Add("even", "odd", func() finding.Anomaly { return finding.Anomaly{Explanation: "it was odd"} })
	}
	f.Checked("even", "The number is even.", e.looks, "looks")
	return nil
}

func ownTest(schedule string) splitvote.Test {
	load := counting{new(atomic.Int64)}
	test := testOf(splitvote.Local, paxoscommit.Options{Nodes: 1}, schedule, 600*time.Millisecond)
	test.Calm, test.Workload, test.Checkers = 200*time.Millisecond, load, []func() checker.Checker{func() checker.Checker { return &evenness{} }}
	test.System.Timeout, test.System.Patience, test.System.Spec = 0, 200*time.Millisecond, ""
	test.System.Faults = []splitvote.Fault{
		{Name: "tilt", Inject: func(_ context.Context, on splitvote.Victim) (func(context.Context) error, error) {
			listing, err := on.Execute(splitvote.Command{Args: []string{"ls", on.DataDir}})
			if strings.Contains(listing, "log.db") {
				load.value.Store(1)
			}
			return func(context.Context) error { load.value.Store(2); return nil }, err
		}},
	}
	return test
}

var _ = Describe("a workload, a checker and a fault of one's own", func() {
	It("find what only they know of", func(ctx SpecContext) {
		Expect(run(ctx, ownTest("none"))).To(And(splitvote.BeValid(), splitvote.Keep("even"), Not(splitvote.Break())))
		Expect(run(ctx, ownTest("{fault: custom, name: tilt, for: 200ms}"))).To(And(splitvote.Break("even"), Not(splitvote.Keep("even"))))
		Expect(splitvote.Run(ctx, ownTest("{fault: custom, name: tlit}"))).Error().To(MatchError(ContainSubstring(`unknown custom fault "tlit"`)))
	})

	It("prove nothing if the fault fails", func(ctx SpecContext) {
		test := ownTest("{fault: custom, name: tilt}")
		test.System.Faults[0].Inject = func(context.Context, splitvote.Victim) (func(context.Context) error, error) {
			return nil, errors.New("jammed")
		}
		result := run(ctx, test)
		Expect(result).To(splitvote.BeInconclusive())
		Expect(result.Headline()).To(ContainSubstring("n1: jammed"))
		Expect(splitvote.Break("evne").Match(result)).Error().To(MatchError(ContainSubstring(`no property "evne"`)))
		Expect(splitvote.BeValid().FailureMessage(result)).To(And(ContainSubstring("SPLITVOTE_SEED=1"), ContainSubstring("report.html")))
	})

	It("are hunted, shrunk and replayed through variables", func() {
		check := func(variable, value string) string {
			GinkgoT().Setenv(variable, value)
			defer GinkgoT().Setenv(variable, "")
			t := &failing{TB: GinkgoT()}
			splitvote.Check(t, ownTest("none"))
			Expect(t.why).To(ContainSubstring("even broken: it was odd"))
			return t.why
		}
		found := regexp.MustCompile(`SPLITVOTE_SHRINK=(.*)`).FindStringSubmatch(check(splitvote.HuntVariable, "1m"))[1]
		check(splitvote.ShrinkVariable, found)
		Expect(must(splitvote.ReadPlan(filepath.Join(found, "shrunk"))).Faults).To(HaveExactElements(HaveField("Name", "tilt")))
		check(splitvote.ReplayVariable, filepath.Join(found, "shrunk"))
	})
})
