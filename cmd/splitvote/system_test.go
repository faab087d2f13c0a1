package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/docker"
	"github.com/splitvote/splitvote/nemesis/agent/local"
	"github.com/splitvote/splitvote/workload"
)

// onlyPython returns a PATH that has nothing else, and above all no Go.
func onlyPython() string {
	GinkgoHelper()
	python, err := exec.Command("python3", "-c", "import sys; print(sys.executable, end='')").Output()
	skipUnlessCI(err)
	dir := GinkgoT().TempDir()
	Expect(os.Symlink(string(python), filepath.Join(dir, "python3"))).To(Succeed())
	if mounter, err := exec.LookPath("fusermount3"); err == nil {
		Expect(os.Symlink(mounter, filepath.Join(dir, "fusermount3"))).To(Succeed())
	}
	return "PATH=" + dir
}

var _ = Describe("a system file", func() {
	It("takes the tutorial from init through a hunt, a shrink and a replay to a fix, with no Go", func() {
		skipUnlessCI(local.DiskUnavailable())
		path, page := onlyPython(), string(must(os.ReadFile("../../docs/tutorial.md")))
		commands := regexp.MustCompile(`(?m)^splitvote ((?:init|hunt|shrink|replay) .*)`).FindAllStringSubmatch(page, -1)
		Expect(commands).To(HaveLen(5))
		step := func(status, number int, more string) string {
			GinkgoHelper()
			found := must(filepath.Glob(filepath.Join(home, "found", "seed-*")))
			stdout, _ := finish(status, strings.Replace(commands[number][1], "found/seed-*", append(found, "")[0], 1)+more, path)
			return stdout
		}
		step(exitValid, 0, "")
		step(exitFailure, 0, "")
		Expect(step(exitInvalid, 1, "")).To(And(ContainSubstring("strict-serializable  BROKEN"), MatchRegexp(`on n1, log went from \d+ to \d+ bytes`)))

		Expect(os.Rename(filepath.Join(home, "mine", "splitvote.yaml"), filepath.Join(home, "mine", "moved.yaml"))).To(Succeed())
		Expect(step(exitValid, 2, " --budget 10s")).To(And(ContainSubstring("fault: power-loss"), ContainSubstring("run it: splitvote run --system")))
		step(exitInvalid, 3, "")

		server := filepath.Join(home, "mine", "server.py")
		Expect(os.WriteFile(server, []byte(strings.Replace(string(must(os.ReadFile(server))), "# os.fsync", "os.fsync", 1)), 0o600)).To(Succeed())
		Expect(start(strings.Replace(commands[3][1], "found/seed-*", must(filepath.Glob(filepath.Join(home, "found", "seed-*")))[0], 1), path).Wait().ExitCode()).To(BeElementOf(exitValid, exitInconclusive))
	})

	It("is overridden by the flags that are given, even at their defaults, and refuses those of our nodes", func() {
		file := filepath.Join(home, "s.yaml")
		Expect(os.WriteFile(file, []byte("nodes: [a]\nserver: {program: sh}\nclient: postgres\nworkload: {name: append, keys: 5}\ntime: 3s\nseed: 9\nschedule: kill\n"), 0o600)).To(Succeed())
		Expect(must(parseRunFlags([]string{"--system", file, "--size", "2"})).test()).To(And(
			HaveField("Workload", workload.Append{Spread: workload.Spread{Keys: 5, Size: 2}}), HaveField("Time", 3*time.Second), HaveField("Seed", uint64(9))))
		Expect(must(parseRunFlags([]string{"--system", file, "--time", "20s", "--workload", "bank"})).test()).To(And(
			HaveField("Workload", workload.Bank{}), HaveField("Time", 20*time.Second), HaveField("Command", ContainSubstring("--time 20s"))))
		stdout, _ := finish(exitValid, "plan --system s.yaml --print")
		Expect(stdout).To(And(ContainSubstring("fault: kill, nodes: [a]"), Not(ContainSubstring("count"))))
		stdout, _ = finish(exitValid, "plan --system s.yaml --schedule everything --time 1m")
		Expect(stdout).To(ContainSubstring("one node has no links"))
		_, stderr := finish(exitFailure, "hunt --system s.yaml --bug no-fsync")
		Expect(stderr).To(ContainSubstring("--bug is for splitvote's own nodes"))
	})

	It("goes to a swarm's tasks with the programs that it needs", func() {
		finish(exitValid, "init mine")
		job := must((&swarmCommand{Shards: 2, System: filepath.Join(home, "mine", "splitvote.yaml")}).job())
		Expect(job.Files).To(ConsistOf(HaveSuffix("python3"), HaveSuffix("mine/client.py"), HaveSuffix("mine/server.py")))
		Expect(os.RemoveAll(filepath.Join(home, "mine"))).To(Succeed())
		var task huntCommand
		must(newParser(&task).Parse(job.Args[1:]))
		Expect(task.readSystem()).To(Succeed())
		Expect(task.file.Test.System.Name).To(Equal("lists"))
	})

	// The fixture is never regenerated.
	It("opens from settings of version 2", func() {
		Expect(must(loadRun("testdata/run-v2", "")).test()).To(And(HaveField("Clients", 3), HaveField("Seed", uint64(5)), HaveField("Workload", workload.Bank{})))
	})
})

var _ = It("a run in Docker needs neither a registry, nor credentials, nor Ryuk, whatever testcontainers is told", Label("docker"), func(ctx SpecContext) {
	skipUnlessCI(docker.Available(ctx))
	Expect(os.WriteFile(filepath.Join(home, "config.json"), []byte(`{"credsStore":"failing","auths":{"127.0.0.1:1":{}}}`), 0o600)).To(Succeed())
	Expect(os.WriteFile(filepath.Join(home, "docker-credential-failing"), []byte("#!/bin/sh\nexit 1\n"), 0o700)).To(Succeed())
	finish(exitValid, "run --runtime docker --nodes 1 --schedule none --time 1ms",
		"DOCKER_CONFIG="+home, "PATH="+home+":"+os.Getenv("PATH"), "TESTCONTAINERS_HUB_IMAGE_NAME_PREFIX=127.0.0.1:1/", "TESTCONTAINERS_RYUK_DISABLED=false")
})
