package paxoscommit

import (
	"bytes"
	"container/heap"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
)

// world runs the production state machines on a simulated clock, network and
// disk. Everything follows from one seed, and it writes the same kind of history
// as a real run does, for the real checker.
type world struct {
	random  *rand.Rand
	now     time.Duration
	agenda  agenda
	history bytes.Buffer
	cluster node.Cluster
	nodes   []*simNode
	weather weather
	cut     []protocol.NodeSet // by sender

	newMachine func(protocol.Config, []protocol.Record) protocol.Machine
}

// weather is the chance of each mishap.
type weather struct{ loss, duplicate, slow, stale, crash float64 }

const simTimeout = 300 * time.Millisecond

type task struct {
	due    time.Duration
	serial int
	do     func()
}

type agenda struct {
	tasks  []task
	serial int
}

func (a *agenda) Len() int      { return len(a.tasks) }
func (a *agenda) Swap(i, j int) { a.tasks[i], a.tasks[j] = a.tasks[j], a.tasks[i] }
func (a *agenda) Push(any)      {}
func (a *agenda) Pop() any      { return nil }
func (a *agenda) Less(i, j int) bool {
	x, y := &a.tasks[i], &a.tasks[j]
	return x.due < y.due || x.due == y.due && x.serial < y.serial
}

func (w *world) after(d time.Duration, do func()) {
	w.agenda.serial++
	w.agenda.tasks = append(w.agenda.tasks, task{w.now + d, w.agenda.serial, do})
	heap.Push(&w.agenda, nil)
}

func (w *world) runFor(d time.Duration) {
	end := w.now + d
	for a := &w.agenda; a.Len() > 0 && a.tasks[0].due <= end; {
		heap.Pop(a)
		next := a.tasks[a.Len()-1]
		a.tasks, w.now = a.tasks[:a.Len()-1], next.due
		next.do()
	}
	w.now = end
}

func (w *world) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.random.Int64N(int64(d))) }

func (w *world) record(op history.Op) {
	process, _ := json.Marshal(op.Process.ID)
	if op.Process.Name != "" {
		process = history.AppendString(nil, op.Process.Name)
	}
	fmt.Fprintf(&w.history, `{"time":%d,"process":%s,"type":"%s","f":"%s","value":%s}`+"\n", w.now, process, op.Type, op.F, op.Value)
}

func (w *world) transmit(m protocol.Message) {
	if w.cut[m.From].Has(m.To) || w.chance(w.weather.loss) {
		return
	}
	for again := true; again; again = w.chance(w.weather.duplicate) {
		delay := w.upTo(2 * time.Millisecond)
		if w.chance(w.weather.stale) {
			delay = w.upTo(12 * simTimeout) // past the time for which finished transactions are kept
		} else if w.chance(w.weather.slow) {
			delay = w.upTo(2 * simTimeout)
		}
		w.after(delay, func() { w.nodes[m.To].deliver(func(machine protocol.Machine) { machine.Step(m) }) })
	}
}

// simNode is what node.Server is to a real machine.
type simNode struct {
	*world
	cfg     protocol.Config
	name    string
	log     []protocol.Record
	batches uint64

	machine  protocol.Machine // nil while the node is down
	printer  *printer
	born     time.Duration // moved back for a jump of the clock
	inbox    []func(protocol.Machine)
	busy     bool
	pausedTo time.Duration
	waiters  []func(*protocol.Reply) // by token; told nil when the node dies
	heldDown bool
	batch    protocol.Ready
}

// Write takes the printer's lines into the history.
func (n *simNode) Write(lines []byte) (int, error) {
	for line := range bytes.Lines(lines) {
		f, value, _ := bytes.Cut(bytes.TrimSpace(bytes.TrimPrefix(line, []byte(agent.EventPrefix))), []byte(" "))
		n.record(history.Op{Process: history.Process{Name: n.name}, Type: history.Info, F: string(f), Value: value})
	}
	return len(lines), nil
}

func (n *simNode) start() {
	if n.machine != nil || n.heldDown {
		return
	}
	machine := n.newMachine(n.cfg, n.log)
	n.machine, n.log, n.born = machine, machine.Snapshot(), n.now
	n.printer = &printer{
		Server: Server{Cluster: n.cluster, Name: n.name, Events: true, Trace: true}, out: n,
		now: func() time.Time { return time.Unix(0, 0).Add(n.now) },
	}
	n.printer.Recovered(n.log, n.batches)
	var tick func()
	tick = func() {
		if n.machine == machine {
			n.deliver(func(protocol.Machine) {})
			n.after(n.cfg.Timing.Heartbeat, tick)
		}
	}
	tick()
}

func (n *simNode) crash() {
	waiters := n.waiters
	n.machine, n.inbox, n.waiters, n.pausedTo = nil, nil, nil, 0
	for _, tell := range waiters {
		if tell != nil {
			tell(nil)
		}
	}
}

// deliver queues input for the next turn, so that turns take batches of every size.
func (n *simNode) deliver(input func(protocol.Machine)) {
	if n.machine == nil {
		return
	}
	n.inbox = append(n.inbox, input)
	if !n.busy {
		n.busy = true
		n.after(max(n.pausedTo-n.now, n.upTo(time.Millisecond)), n.turn)
	}
}

func (n *simNode) request(r protocol.Request, tell func(*protocol.Reply)) {
	if n.machine == nil {
		tell(nil)
		return
	}
	r.Token, n.waiters = uint64(len(n.waiters)), append(n.waiters, tell)
	n.deliver(func(machine protocol.Machine) { machine.Request(r) })
}

// struck crashes the node at this point of its turn, now and then.
func (n *simNode) struck() bool {
	if len(n.batch.Records) == 0 || !n.chance(n.weather.crash) {
		return false
	}
	n.crash()
	n.after(n.upTo(2*simTimeout), n.start)
	return true
}

func (n *simNode) turn() {
	n.busy = false
	if n.machine == nil {
		return
	}
	inbox := n.inbox
	n.inbox = nil
	n.machine.Advance(n.now - n.born)
	for _, input := range inbox {
		input(n.machine)
	}
	n.batch.Reset()
	protocol.Settle(n.machine, &n.batch, n.prepare)
	batches := n.batches + uint64(min(len(n.batch.Records), 1))
	n.printer.Writing(&n.batch, batches)
	if n.struck() {
		return
	}
	n.log, n.batches = append(n.log, n.batch.Records...), batches
	if n.struck() {
		return
	}
	n.printer.Durable(&n.batch)
	for _, m := range n.batch.Messages {
		if m.To == m.From {
			continue
		}
		n.transmit(m)
		if m.Kind.AboutTxn() && n.struck() {
			return
		}
	}
	for _, reply := range slices.Clone(n.batch.Replies) {
		tell := n.waiters[reply.Token]
		n.waiters[reply.Token] = nil
		tell(&reply) // a second reply to one request panics
	}
	if n.chance(0.01) {
		n.log = n.machine.Snapshot()
	}
}

// prepare sometimes puts the vote off, as a resource does that waits for a lock.
func (n *simNode) prepare(t protocol.Task) {
	verdict, machine := protocol.Verdict{ID: t.ID, Yes: string(t.Work) == "yes", Work: t.Work}, n.machine
	if !n.chance(n.weather.slow) {
		machine.Vote(verdict)
		return
	}
	n.after(n.upTo(2*simTimeout), func() {
		if n.machine == machine {
			n.deliver(func(machine protocol.Machine) { machine.Vote(verdict) })
		}
	})
}
