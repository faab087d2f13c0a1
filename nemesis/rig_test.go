package nemesis_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/gbytes"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/docker"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/local"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

const patience = 20 * time.Second

func TestFaults(t *testing.T) {
	RegisterFailHandler(Fail)
	SetDefaultEventuallyTimeout(patience)
	RunSpecs(t, "faults, observed from outside")
}

func needing(lack error) {
	if lack != nil && os.Getenv("CI") == "" {
		Skip(lack.Error())
	}
	Expect(lack).NotTo(HaveOccurred())
}

// rig is five witnesses under a nemesis. n3 passes for the leader.
type rig struct {
	*nemesis.Nemesis
	cluster *cluster.Cluster
	history *history.Writer
	lines   *gbytes.Buffer
	output  *gbytes.Buffer
	faults  int
}

var witnesses = []string{"n1", "n2", "n3", "n4", "n5"}

func newRig(inDocker bool) *rig {
	ctx := context.Background()
	space, err := workspace.New()
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(space.Close)
	self, _ := os.Executable()
	wanted := agent.Order{Nodes: witnesses, Ports: 1, Program: self, Token: space.ID, Front: true, Disk: inDocker || local.DiskUnavailable() == nil}
	var hosts cluster.Runtime
	if inDocker {
		needing(docker.Available(ctx))
		hosts, err = docker.Start(ctx, space, wanted)
	} else {
		hosts, err = local.Start(ctx, space, wanted)
	}
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(hosts.Close)

	s := &rig{lines: gbytes.NewBuffer(), output: gbytes.NewBuffer()}
	s.cluster, err = cluster.Connect(ctx, hosts, cluster.Config{
		Order: wanted, Relay: true, Framing: witnessFraming,
		Command: func(w cluster.Wiring) agent.Command {
			args := []string{w.Program, witnessArg, w.Listen[0], w.DataDir}
			for name, addrs := range w.Peers {
				args = append(args, name+"="+addrs[0])
			}
			return agent.Command{Args: args, ClockHook: true}
		},
		Output: func(node string, piece agent.Output) {
			fmt.Fprintf(s.output, "%s: %s %v\n", node, piece.Text, piece.Exit)
		},
		Lost: func(err error) { defer GinkgoRecover(); Fail(err.Error()) },
	})
	Expect(err).NotTo(HaveOccurred())
	DeferCleanup(s.cluster.Close)
	s.history = history.NewWriter(s.lines, history.Header{})
	s.Nemesis = nemesis.New(nemesis.Config{
		Cluster: s.cluster, History: s.history, Framing: witnessFraming, Leader: func(context.Context, []string) string { return "n3" },
	})
	return s
}

// refresh gives every node a new process, with an empty inbox.
func (s *rig) refresh() {
	Expect(cluster.Each(s.cluster.Hosts, func(h *cluster.Host) error {
		_, _ = h.Agent().Kill()
		_, err := h.StartServer()
		return err
	})).To(Succeed())
	for _, node := range witnesses {
		s.born(node)
	}
}

func (s *rig) try(node, text string, timeout time.Duration) (string, error) {
	return order(s.cluster.Named(node)[0].ClientAddrs()[0], text, timeout)
}

func (s *rig) ask(node, text string) string {
	GinkgoHelper()
	answer, err := s.try(node, text, patience)
	Expect(err).NotTo(HaveOccurred())
	return answer
}

func (s *rig) asking(node, text string) func() string {
	return func() string { return s.ask(node, text) }
}

// born waits for the node's server, and tells its lives apart.
func (s *rig) born(node string) (when string) {
	GinkgoHelper()
	Eventually(func() (err error) { when, err = s.try(node, "born", patience); return err }).Should(Succeed())
	return when
}

func (s *rig) plan(steps string, length time.Duration) *nemesis.Plan {
	GinkgoHelper()
	schedule, err := nemesis.Parse("test", strings.NewReader("steps: ["+steps+"]"))
	Expect(err).NotTo(HaveOccurred())
	plan, err := schedule.Plan(nemesis.Target{Nodes: witnesses, MessageTypes: []string{"red", "blue"}}, 1, length)
	Expect(err).NotTo(HaveOccurred())
	for i := range plan.Faults {
		s.faults++
		plan.Faults[i].ID = s.faults
	}
	return plan
}

// inject begins a fault. Healing it returns the effect that the history records.
func (s *rig) inject(fault string) (heal func() history.Effect) {
	GinkgoHelper()
	planned := s.plan("{"+fault+"}", time.Minute).Faults[0]
	end := s.Inject(context.Background(), planned)
	return func() history.Effect {
		end()
		return s.healing(planned.ID).Effect
	}
}

// play runs steps in the background, and returns what waits for their end.
func (s *rig) play(steps string, length time.Duration) (done chan struct{}) {
	plan, done := s.plan(steps, length), make(chan struct{})
	go func() {
		defer close(done)
		s.Run(context.Background(), plan)
	}()
	DeferCleanup(func() { <-done })
	return done
}

// healing returns the fault's last heal line.
func (s *rig) healing(id int) (healed history.Fault) {
	Expect(s.history.Flush()).To(Succeed())
	for line := range strings.Lines(string(s.lines.Contents())) {
		var op struct {
			F     string
			Value history.Fault
		}
		Expect(json.Unmarshal([]byte(line), &op)).To(Succeed())
		if op.F == history.FHeal && op.Value.ID == id {
			healed = op.Value
		}
	}
	return healed
}
