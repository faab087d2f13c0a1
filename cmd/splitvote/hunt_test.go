package main

import (
	"encoding/json"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/docker"
	"github.com/splitvote/splitvote/nemesis/agent/local"
	"github.com/splitvote/splitvote/node/bugs"
)

func resultOf(stdout string) (result splitvote.Result) {
	GinkgoHelper()
	Expect(json.Unmarshal([]byte(stdout), &result)).To(Succeed())
	return result
}

func skipUnlessCI(lack error) {
	if lack != nil && os.Getenv("CI") == "" {
		Skip(lack.Error())
	}
}

// A change that blinds the harness fails here.
var _ = Describe("a scripted schedule exposes", func() {
	for _, bug := range bugs.All() {
		It(bug.Name, func() {
			path := must(filepath.Abs("../../node/bugs/witnesses/" + bug.Name + ".yaml"))
			text := string(must(os.ReadFile(path)))
			if strings.Contains(text, "power-loss") {
				skipUnlessCI(local.DiskUnavailable())
			}
			Expect(os.WriteFile(filepath.Join(home, "witness.yaml"), []byte(text), 0o600)).To(Succeed())
			said := regexp.MustCompile(`# flags: (.*)\n# breaks: (.*)`).FindStringSubmatch(text)
			stdout, _ := finish(exitInvalid, "run --runtime local --json --schedule witness.yaml --bug "+bug.Name+" "+said[1])
			Expect(resultOf(stdout).Broken()).To(ContainElement(said[2]))
		})
	}
})

// typeCheck compiles a Go file as a user's test would be.
func typeCheck(path string) error {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, nil, 0)
	if err != nil {
		return err
	}
	config := types.Config{Importer: importer.ForCompiler(files, "gc", func(name string) (io.ReadCloser, error) {
		export, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", name).Output()
		if err != nil {
			return nil, err
		}
		return os.Open(strings.TrimSpace(string(export)))
	})}
	_, err = config.Check("regression", files, []*ast.File{file}, nil)
	return err
}

var _ = DescribeTable("a missed deadline, while the machine stands still", func(still, running time.Duration, status int, words string) {
	session := start("run --runtime local --protocol 2pc --survive 1 --schedule none --time 1ms --deadline 4s")
	Eventually(session.Err).Should(gbytes.Say("faults|degraded"))
	for deadline := time.Now().Add(time.Minute); !strings.Contains(string(session.Err.Contents()), "healed") && time.Now().Before(deadline); {
		session.Signal(syscall.SIGSTOP)
		time.Sleep(still)
		session.Signal(syscall.SIGCONT)
		time.Sleep(running)
	}
	Expect(session.Wait().ExitCode()).To(Equal(status))
	Expect(session.Out).To(gbytes.Say(words))
},
	Entry("nearly all the time, is inconclusive", 900*time.Millisecond, 80*time.Millisecond, exitInconclusive, "the machine let nothing run"),
	Entry("a third of the time, is an anomaly still", 150*time.Millisecond, 300*time.Millisecond, exitInvalid, "was still prepared"),
)

var _ = Describe("a hunt", func() {
	It("finds a bug that it is not told of, and keeps the run", func() {
		stdout, _ := finish(exitInvalid, "hunt --runtime local --bug timeout-decides --stop-on-first --budget 90s --seed 1 --out hunt --json")
		result := resultOf(stdout)
		last := result.Runs[len(result.Runs)-1]
		Expect(result.Anomalies).NotTo(BeEmpty())
		Expect(os.ReadFile(result.Report)).To(ContainSubstring(`href="./` + last.Name + `/report.html"`))
		Expect(os.ReadFile(filepath.Join(home, "hunt", last.Report))).To(ContainSubstring("splitvote replay "))
	})

	It("on the correct node keeps its containers from run to run, takes only its shard's seeds, and ends on Ctrl-C", Label("docker"), func(ctx SpecContext) {
		skipUnlessCI(docker.Available(ctx))
		engine := must(newEngine())
		defer engine.Close()
		session := start("hunt --runtime docker --jobs 1 --nodes 3 --timeout 300ms --time 1s --shard 2/3 --out hunt --json")
		Eventually(session.Err).Should(gbytes.Say("seed-2 "))
		first := ourContainers(engine)
		Eventually(session.Err).Should(gbytes.Say("seed-5 "))
		Expect(ourContainers(engine)).To(And(HaveLen(3), ContainElement(HaveField("ID", first[0].ID))))
		Expect(session.Interrupt().Wait().ExitCode()).To(Equal(exitInconclusive))
		Expect(resultOf(string(session.Out.Contents())).Anomalies).To(BeEmpty())
		Expect(leavings(engine)).To(BeEmpty())
	})
})

var _ = Describe("a failing run", func() {
	It("shrinks to the fault that matters, and that replays", func() {
		const noise = "{fault: clock-rate, rate: 1.1, for: 300ms}, {fault: duplicate, types: heartbeat, for: 300ms}, "
		schedule := "steps: [" + noise + "{fault: kill, nodes: n2, for: 50ms}, " + noise + "]"
		Expect(os.WriteFile(filepath.Join(home, "noisy.yaml"), []byte(schedule), 0o600)).To(Succeed())
		finish(exitInvalid, "run --runtime local --bug reuse-txn-id --schedule noisy.yaml --time 1300ms --survive 0 --timeout 150ms --clients 8 --out failed")
		Expect(os.Remove(filepath.Join(home, "noisy.yaml"))).To(Succeed())

		_, stderr := finish(exitFailure, "shrink failed --pin 9")
		Expect(stderr).To(ContainSubstring("from 1 to 5, not 9"))
		_, stderr = finish(exitFailure, "shrink failed --property durability --kind nope")
		Expect(stderr).To(ContainSubstring(`did not break durability with the kind "nope"`))

		session := start("shrink failed --property durability --json").Wait(5 * time.Minute)
		var shrunk shrinkResult
		Expect(json.Unmarshal(session.Out.Contents(), &shrunk)).To(Succeed())
		Expect(os.ReadFile(filepath.Join(home, shrunk.Schedule))).To(And(ContainSubstring("fault: kill, nodes: [n2]"), Not(ContainSubstring("clock"))))
		Expect(shrunk.Command).To(ContainSubstring("--nodes 3"))
		Expect(typeCheck(filepath.Join(home, shrunk.Test))).To(Succeed())

		_, stderr = finish(exitInvalid, "replay failed/shrunk --times 2 --json")
		Expect(stderr).To(ContainSubstring("runs: 2 of 2 failed"))
	})

	It("is shrunk for its wrong outcomes before its wrong steps", func() {
		result := resultOf(`{"properties": [{"name": "stability", "status": "broken", "anomalies": 1}, {"name": "consistency", "status": "broken", "anomalies": 4},
			{"name": "tcommit", "status": "broken", "anomalies": 5}, {"name": "conformance", "status": "broken", "anomalies": 90}]}`)
		Expect(result.Harms()).To(Equal([]string{"consistency", "conformance"}))
		result.Properties[1].Anomalies = 2
		Expect(result.Harms()).To(Equal([]string{"conformance", "consistency"}), "unless they are too few to come back")
		result.Properties = result.Properties[3:]
		Expect(result.Harms()).To(Equal([]string{"conformance"}))
	})

	// The fixture is never regenerated.
	It("has settings of version 1 that still load", func() {
		Expect(loadRun("testdata/run-v1", "")).To(And(HaveField("Bug", "no-fsync"), HaveField("Workload", "bank"), HaveField("Conformance", false), HaveField("F", HaveValue(Equal(2)))))
	})
})
