package cost

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/splitvote/splitvote/node/protocol"
)

// meter watches the state machines of all nodes, and is their clock.
type meter struct {
	mu       sync.Mutex
	elapsed  time.Duration
	seen     map[protocol.NodeID]time.Duration // each node's clock
	measured Measured
	inFlight int
	// chains has the length of the longest chain of messages that has reached each process.
	chains map[process]int
	// sent has the chain's length for each message on its way, in order.
	sent map[route][]int
}

// process is a role on a node. The paper's chains run between these, so what a
// node's acceptor has heard does not lengthen the chain of its RM.
type process struct {
	node protocol.NodeID
	role role
}

type role uint8

const (
	rm role = iota + 1
	leader
	acceptor
)

type route struct {
	from, to protocol.NodeID
	kind     protocol.Kind
}

func newMeter() *meter {
	return &meter{
		measured: Measured{Omitted: map[string]int{}}, seen: map[protocol.NodeID]time.Duration{},
		chains: map[process]int{}, sent: map[route][]int{},
	}
}

// ends returns the roles between which one of the paper's messages goes, or zeros for any other.
func ends(p protocol.Protocol, m *protocol.Message) (from role, to []role) {
	switch m.Kind {
	case protocol.MsgBeginCommit, protocol.MsgVote:
		return rm, []role{leader}
	case protocol.MsgPrepare, protocol.MsgCommit, protocol.MsgAbort:
		return leader, []role{rm}
	case protocol.MsgPhase1a:
		return leader, []role{acceptor}
	case protocol.MsgPhase2a:
		if m.Begin {
			return rm, []role{acceptor, leader}
		}
		return rm, []role{acceptor}
	case protocol.MsgPhase1b, protocol.MsgPhase2b:
		if p == protocol.Faster {
			return acceptor, []role{rm}
		}
		return acceptor, []role{leader}
	default:
		return 0, nil
	}
}

func (m *meter) noteReceived(p protocol.Protocol, msg *protocol.Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inFlight--
	r := route{msg.From, msg.To, msg.Kind}
	_, roles := ends(p, msg)
	if len(roles) == 0 {
		return
	}
	length := m.sent[r][0]
	m.sent[r] = m.sent[r][1:]
	for _, role := range roles {
		receiver := process{msg.To, role}
		m.chains[receiver] = max(m.chains[receiver], length)
	}
	m.measured.Delays = max(m.measured.Delays, length)
}

var omittedMessages = map[protocol.Kind]string{
	protocol.MsgHeartbeat: "heartbeats, until it was forgotten",
	protocol.MsgDone:      "clean-up messages",
	protocol.MsgForget:    "clean-up messages",
	protocol.MsgWork:      "the application's calls on the RMs",
}

func (m *meter) noteEffects(p protocol.Protocol, effects *protocol.Ready) {
	m.mu.Lock()
	defer m.mu.Unlock()
	omitted := m.measured.Omitted
	for i := range effects.Messages {
		msg := &effects.Messages[i]
		m.inFlight++
		from, _ := ends(p, msg)
		if from != 0 {
			r := route{msg.From, msg.To, msg.Kind}
			m.sent[r] = append(m.sent[r], m.chains[process{msg.From, from}]+1)
		}
		if name, isOmitted := omittedMessages[msg.Kind]; msg.From == msg.To {
			omitted["messages within a node"]++
		} else if isOmitted {
			omitted[name]++
		} else {
			m.measured.Messages++
		}
	}
	for i := range effects.Records {
		switch effects.Records[i].Kind {
		case protocol.RecEpoch:
			omitted["writes as the nodes started"]++
		case protocol.RecCommitted:
			omitted["the RMs' writes of the outcome"]++
		case protocol.RecHorizon:
			omitted["clean-up writes"]++
		default:
			m.measured.Writes++
		}
	}
	if len(effects.Replies) > 0 {
		omitted["the client's requests and their replies"] += 2 * len(effects.Replies)
	}
}

func (m *meter) now() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Time{}.Add(m.elapsed)
}

func (m *meter) advance(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.elapsed += d
}

// caughtUp reports whether every node has seen the time and all that followed from it. m.mu is held.
func (m *meter) caughtUp(nodes int) bool {
	current := 0
	for _, at := range m.seen {
		if at == m.elapsed {
			current++
		}
	}
	return current == nodes && m.inFlight == 0
}

func (m *meter) await(ctx context.Context, condition func() bool) error {
	for {
		m.mu.Lock()
		met := condition()
		m.mu.Unlock()
		if met {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("the nodes did not fall quiet: %w", ctx.Err())
		case <-time.After(time.Millisecond):
		}
	}
}

func (m *meter) total() Measured {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Measured{m.measured.Cost, maps.Clone(m.measured.Omitted)}
}

// metered takes a machine's effects after every single input, so that each is
// put down to what the machine had received by then.
type metered struct {
	protocol.Machine
	meter         *meter
	cfg           protocol.Config
	fresh, queued protocol.Ready
}

func (m *meter) newMachine(cfg protocol.Config, log []protocol.Record) protocol.Machine {
	return &metered{Machine: protocol.NewNode(cfg, log), meter: m, cfg: cfg}
}

func (w *metered) collect() {
	w.Machine.Ready(&w.fresh)
	w.meter.noteEffects(w.cfg.Protocol, &w.fresh)
	w.fresh.MoveTo(&w.queued)
}

func (w *metered) Advance(now time.Duration) {
	w.Machine.Advance(now)
	w.collect()
	w.meter.mu.Lock()
	defer w.meter.mu.Unlock()
	w.meter.seen[w.cfg.Self] = now
}

func (w *metered) Step(msg protocol.Message) {
	// The message counts as in flight until its effects do, so the total never dips to zero in between.
	w.meter.hold(1)
	defer w.meter.hold(-1)
	w.meter.noteReceived(w.cfg.Protocol, &msg)
	w.Machine.Step(msg)
	w.collect()
}

func (m *meter) hold(delta int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inFlight += delta
}

func (w *metered) Ready(out *protocol.Ready) {
	w.collect()
	w.queued.MoveTo(out)
}

func (w *metered) Vote(v protocol.Verdict) {
	w.Machine.Vote(v)
	w.collect()
}
