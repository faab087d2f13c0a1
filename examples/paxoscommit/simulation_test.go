package paxoscommit

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	. "github.com/onsi/gomega"
	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/bugs"
	"github.com/splitvote/splitvote/node/protocol"
)

var (
	simSeeds = flag.Int("sim.seeds", 2000, "how many schedules to simulate")
	simFirst = flag.Uint64("sim.first", 1, "the first seed; with -sim.seeds=1, the one to replay")
	simHarm  = flag.Bool("sim.harm", false, "judge outcomes alone: neither the nodes' steps nor what they leave uncollected")
)

type simTxn struct {
	id  protocol.TxnID
	rms []protocol.NodeID
}

// simulation is a world with clients, a nemesis and the four phases.
type simulation struct {
	*world
	cfg     protocol.Config
	txns    []simTxn
	process int
}

func newSimulation(seed uint64, bug string) *simulation {
	random := rand.New(rand.NewPCG(seed, 0))
	w := &world{random: random, cluster: node.Cluster{Protocol: protocol.Protocol(random.IntN(3)), Apart: random.IntN(4) == 0}}
	if w.cluster.Protocol != node.TwoPhase {
		w.cluster.F = []int{0, 1, 1, 1, 2}[random.IntN(5)]
	}
	coordinators := protocol.FirstNodes(2*w.cluster.F + 1)
	size := coordinators.Len() + random.IntN(3)
	rms := protocol.FirstNodes(size)
	if w.cluster.Apart {
		size++
		rms = protocol.FirstNodes(size) &^ coordinators
	}
	s := &simulation{world: w, cfg: protocol.Config{
		Nodes: size, Coordinators: coordinators, RMs: rms, Protocol: w.cluster.Protocol, Timing: protocol.TimingFor(simTimeout), MaxOpen: 1000,
	}}
	var planted node.Config
	if b, err := bugs.Named(bug); err == nil {
		b.Plant(&planted)
	}
	w.newMachine, w.cut = planted.Seams.Filled().NewMachine, make([]protocol.NodeSet, size)
	for id := range protocol.FirstNodes(size).All() {
		n := &simNode{world: w, cfg: s.cfg, name: fmt.Sprintf("n%d", id+1)}
		n.cfg.Self = id
		w.nodes, w.cluster.Members = append(w.nodes, n), append(w.cluster.Members, node.Member{Name: n.name})
	}
	spec := w.cluster.Protocol.String()
	if *simHarm {
		spec = ""
	}
	header, _ := json.Marshal(history.Header{Format: history.Format, Version: history.Version, Model: "commit", Run: &history.Run{
		Nodes: s.names(protocol.FirstNodes(size)), Coordinators: s.names(coordinators), Timeout: simTimeout,
		IssuesIDs: true, Spec: spec, Started: time.Unix(0, 0).UTC(),
	}})
	w.history.Write(append(header, '\n'))
	return s
}

func (s *simulation) names(set protocol.NodeSet) (names []string) {
	for id := range set.All() {
		names = append(names, s.nodes[id].name)
	}
	return names
}

func (s *simulation) anyNode() *simNode { return s.nodes[s.random.IntN(len(s.nodes))] }

func (s *simulation) newProcess() history.Process {
	s.process++
	return history.Process{ID: s.process}
}

// transact starts one transaction, in any of the ways there are and at any node.
func (s *simulation) transact(noVotes float64) {
	origin, rms := s.anyNode(), slices.Collect(s.cfg.RMs.All())
	s.random.Shuffle(len(rms), func(i, j int) { rms[i], rms[j] = rms[j], rms[i] })
	rms = rms[:1+s.random.IntN(min(len(rms), 4))]
	request := protocol.Request{Op: protocol.OpCommit, F: protocol.ClusterF, Spontaneous: s.chance(0.3), WantResults: s.chance(0.3)}
	value := history.Commit{Joined: s.chance(0.3)}
	for _, rm := range rms {
		vote, work := history.Vote{RM: s.nodes[rm].name, Yes: !s.chance(noVotes)}, "no"
		if vote.Yes {
			work = "yes"
		}
		value.Votes, request.Parts = append(value.Votes, vote), append(request.Parts, protocol.Part{RM: rm, Data: []byte(work)})
	}
	origin.request(protocol.Request{Op: protocol.OpReserve, Count: 1}, func(reserved *protocol.Reply) {
		if reserved == nil {
			return
		}
		request.ID, value.Txn = reserved.ID, reserved.ID.String()
		s.txns = append(s.txns, simTxn{reserved.ID, rms})
		line := history.Op{Process: s.newProcess(), Type: history.Invoke, F: history.FCommit, Value: value.JSON()}
		s.record(line)
		end := func(reply *protocol.Reply) {
			ending := history.Commit{Txn: value.Txn}
			line.Type = history.Fail
			switch {
			case reply == nil:
				line.Type = history.Info
			case reply.Outcome == protocol.Committed:
				line.Type = history.OK
			case reply.Refusal != protocol.NotRefused:
				ending.Cause = history.CauseRefused
			}
			line.Value = ending.JSON()
			s.record(line)
		}
		if value.Joined {
			s.register(origin, request, end)
		} else {
			origin.request(request, end)
		}
	})
}

func (s *simulation) register(registrar *simNode, r protocol.Request, end func(*protocol.Reply)) {
	var step func(*protocol.Reply)
	joining := r.Parts
	step = func(reply *protocol.Reply) {
		switch {
		case reply == nil || reply.Refusal != protocol.NotRefused:
			end(&protocol.Reply{Refusal: protocol.RefusedClosed})
			if s.chance(0.5) {
				registrar.request(protocol.Request{Op: protocol.OpAbort, ID: r.ID}, func(*protocol.Reply) {})
			}
		case len(joining) > 0:
			part := joining[:1]
			joining = joining[1:]
			s.nodes[part[0].RM].request(protocol.Request{Op: protocol.OpJoin, ID: r.ID, Parts: part}, step)
		default:
			registrar.request(protocol.Request{Op: protocol.OpClose, ID: r.ID}, end)
		}
	}
	r.Op, r.Parts = protocol.OpCreate, nil
	registrar.request(r, step)
}

func (s *simulation) load(length time.Duration, txns int, noVotes float64) {
	for range txns {
		s.after(s.upTo(length), func() { s.transact(noVotes) })
	}
	s.runFor(length)
}

func (s *simulation) read(n *simNode) {
	if n.machine == nil {
		return
	}
	read := history.Statuses{RM: n.name}
	line := history.Op{Process: s.newProcess(), Type: history.Invoke, F: history.FStatuses, Value: read.JSON()}
	s.record(line)
	for _, txn := range s.txns {
		if slices.Contains(txn.rms, n.cfg.Self) {
			read.Txns, read.States = append(read.Txns, txn.id.String()), append(read.States, states[n.machine.State(txn.id)])
		}
	}
	line.Type, line.Value = history.OK, read.JSON()
	s.record(line)
}

func (s *simulation) misbehave() {
	switch n := s.anyNode(); s.random.IntN(7) {
	case 0:
		n.crash()
		s.after(s.upTo(3*simTimeout), n.start)
	case 1:
		n.pausedTo = s.now + s.upTo(3*simTimeout)
	case 2:
		n.born -= s.upTo(4 * simTimeout)
	case 3: // two sides, which gives each its own leader for a while
		side := protocol.NodeSet(s.random.Uint64())
		for id := range s.cut {
			s.cut[id] = side
			if side.Has(protocol.NodeID(id)) {
				s.cut[id] = ^side
			}
		}
	case 4: // any links at all, one way
		for id := range s.cut {
			s.cut[id] = protocol.NodeSet(s.random.Uint64() & s.random.Uint64())
		}
	case 5:
		clear(s.cut)
	}
	s.read(s.anyNode())
}

func (s *simulation) phase(name string) {
	s.record(history.Note(history.FPhase, history.Phase{Name: name}))
}

func (s *simulation) settle(rms protocol.NodeSet) {
	s.runFor(10 * simTimeout)
	s.record(history.Note(history.FSettled, history.Settled{Nodes: s.names(rms)}))
	for rm := range rms.All() {
		s.read(s.nodes[rm])
	}
}

func (s *simulation) run() (*checker.Result, error) {
	for _, n := range s.nodes {
		n.start()
	}
	s.phase(history.PhaseCalm)
	s.load(50*time.Millisecond, 4, 0.1)
	s.runFor(50 * time.Millisecond)

	s.phase(history.PhaseFaults)
	some := func(most float64) float64 { return most * s.random.Float64() * float64(s.random.IntN(2)) }
	s.weather = weather{loss: some(0.3), duplicate: some(0.3), slow: some(0.4), stale: some(0.1), crash: some(0.03)}
	const length = 6 * simTimeout
	for range s.random.IntN(16) {
		s.after(s.upTo(length), s.misbehave)
	}
	s.load(length, 30, 0.05)
	s.weather = weather{}
	clear(s.cut)
	s.runFor(s.upTo(4 * simTimeout))
	for _, n := range s.nodes {
		n.start()
	}

	s.phase(history.PhaseDegraded)
	s.load(5*time.Millisecond, 4, 0)
	dead := protocol.FirstNodes(s.cluster.F)
	for id := range dead.All() {
		s.nodes[id].heldDown = true
		s.nodes[id].crash()
	}
	s.runFor(10 * simTimeout) // the last stale messages land, and may start more work
	s.settle(s.cfg.RMs &^ dead)

	s.phase(history.PhaseHealed)
	for _, n := range s.nodes {
		n.heldDown = false
		n.start()
	}
	s.runFor(simTimeout)
	s.load(10*time.Millisecond, 2, 0)
	s.settle(s.cfg.RMs)
	s.record(history.Note(history.FEnd, struct{}{}))
	return checker.Check(bytes.NewReader(s.history.Bytes()), checker.Options{})
}

// leftovers returns a record of a transaction that some node has not collected.
func (s *simulation) leftovers() error {
	for _, n := range s.nodes {
		for _, r := range n.machine.Snapshot() {
			if r.Kind != protocol.RecEpoch && r.Kind != protocol.RecBallot && (r.Kind != protocol.RecHorizon || len(r.IDs) > 0) {
				return fmt.Errorf("%s still keeps %+v", n.name, r)
			}
		}
	}
	return nil
}

func TestSimulation(t *testing.T) {
	group, going := errgroup.WithContext(t.Context())
	group.SetLimit(2)
	for i := uint64(0); i < uint64(*simSeeds) && going.Err() == nil; i++ {
		seed := *simFirst + i
		group.Go(func() error {
			s := newSimulation(seed, "")
			result, err := s.run()
			if err == nil && result.Verdict != checker.Valid {
				story, _ := json.MarshalIndent(result.Anomalies[:min(len(result.Anomalies), 1)], "", " ")
				err = fmt.Errorf("%s\n%s", result.Headline(), story)
			} else if err == nil && !*simHarm {
				err = s.leftovers()
			}
			if err != nil {
				return fmt.Errorf("%s: %w\nreplay with -run TestSimulation$ -sim.seeds=1 -sim.first=%d", s.cluster, err, seed)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
}

func TestSimulationReplaysExactly(t *testing.T) {
	g := NewWithT(t)
	historyOf := func(seed uint64) []byte {
		s := newSimulation(seed, "")
		g.Expect(s.run()).Error().NotTo(HaveOccurred())
		return s.history.Bytes()
	}
	for seed := range uint64(30) {
		g.Expect(bytes.Equal(historyOf(seed), historyOf(seed))).To(BeTrue(), "seed %d", seed)
	}
	g.Expect(bytes.Equal(historyOf(1), historyOf(2))).To(BeFalse())
}

func TestSimulationCatchesBugs(t *testing.T) {
	for bug, property := range map[string]string{"presume-abort": "consistency", "timeout-decides": "consistency", "no-takeover": "non-blocking"} {
		t.Run(bug, func(t *testing.T) {
			for seed := range uint64(300) {
				result, err := newSimulation(seed, bug).run()
				if err != nil {
					t.Fatal(err)
				}
				if slices.Contains(result.Broken(), property) {
					return
				}
			}
			t.Fatalf("no schedule broke %s", property)
		})
	}
}
