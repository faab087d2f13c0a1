package protocol

import "time"

// Node is all the roles of one server. Which of them have anything to do
// depends on the messages that reach it.
type Node struct {
	cfg Config
	now time.Duration
	out Ready

	detector  detector
	horizons  horizons
	origin    origin
	rm        rm
	acceptor  acceptor
	leader    leader
	learner   learner
	manager   manager
	nextBeat  time.Duration
	nextSweep time.Duration
}

var _ Machine = (*Node)(nil)

// NewNode starts a node, with its clock at zero, from the records that its
// earlier lives wrote. cfg must be valid.
func NewNode(cfg Config, log []Record) *Node {
	n := &Node{cfg: cfg}
	n.detector = newDetector(n)
	n.horizons = make(horizons, cfg.Nodes)
	n.origin = origin{Node: n, awaited: make([]int, cfg.Nodes)}
	n.rm = rm{Node: n, done: make([][]TxnID, cfg.Nodes)}
	n.acceptor = acceptor{Node: n}
	n.leader = leader{Node: n}
	n.learner = learner{Node: n}
	n.manager = manager{Node: n}
	n.restore(log)
	return n
}

// Advance implements Machine.
func (n *Node) Advance(now time.Duration) {
	n.now = max(n.now, now)
	if n.now >= n.nextBeat {
		n.nextBeat = n.now + n.cfg.Timing.Heartbeat
		n.detector.beat()
		n.rm.reportDone()
	}
	n.acceptor.flushes.fire(n.now, n.acceptor.flushLate)
	n.rm.retries.fire(n.now, n.rm.retry)
	n.origin.retries.fire(n.now, n.origin.retry)
	if n.now >= n.nextSweep {
		n.nextSweep = n.now + n.cfg.Timing.Retain/4
		n.origin.advanceHorizon()
		n.sweep()
	}
}

// Step implements Machine.
func (n *Node) Step(m Message) {
	n.detector.hear(&m)
	// A finished transaction is dead to every role: see docs/forgetting.md.
	if m.Kind.AboutTxn() && n.horizons.finished(m.Txn.ID) {
		return
	}
	switch m.Kind {
	case MsgBeginCommit:
		n.leader.beginCommit(&m)
	case MsgPrepare, MsgWork:
		n.rm.prepare(&m)
	case MsgPhase1a:
		n.acceptor.phase1a(&m)
	case MsgPhase1b:
		n.leader.phase1b(&m)
	case MsgPhase2a:
		n.acceptor.phase2a(&m)
		n.leader.sawProposal(&m)
	case MsgPhase2b:
		n.learner.phase2b(&m)
	case MsgCommit:
		n.learn(m.Txn, Committed)
	case MsgAbort:
		n.learn(m.Txn, Aborted)
	case MsgVote:
		n.manager.vote(&m)
	case MsgJoin:
		n.origin.admit(&m)
	case MsgJoined, MsgRefused:
		n.rm.joinAnswered(&m)
	case MsgResult:
		n.origin.result(&m)
	case MsgInquire:
		if n.cfg.Protocol == TwoPhase {
			n.manager.inquire(&m)
		} else {
			n.leader.inquire(&m)
		}
	case MsgPreempted:
		n.leader.preempted(&m)
	case MsgDone:
		n.origin.done(&m)
	case MsgForget:
		n.adoptHorizon(horizon{below: m.Txn.ID, except: m.IDs})
	case MsgHeartbeat:
	}
}

// Request implements Machine.
func (n *Node) Request(r Request) {
	refusal := RefusedInvalid
	switch r.Op {
	case OpReserve:
		refusal = n.origin.reserve(&r)
	case OpCommit:
		refusal = n.origin.commit(&r)
	case OpCreate:
		refusal = n.origin.create(&r)
	case OpJoin:
		refusal = n.rm.join(&r)
	case OpClose:
		refusal = n.origin.close(&r, Prepared)
	case OpAbort:
		refusal = n.origin.close(&r, Aborted)
	}
	if refusal != NotRefused {
		n.reply(Reply{Token: r.Token, ID: r.ID, Refusal: refusal})
	}
}

// Vote implements Machine.
func (n *Node) Vote(v Verdict) { n.rm.vote(v) }

// Ready implements Machine.
func (n *Node) Ready(out *Ready) { n.out.MoveTo(out) }

// State implements Machine.
func (n *Node) State(id TxnID) State {
	if t := n.rm.txns.get(id); t != nil {
		return t.state
	}
	if n.horizons.finished(id) {
		return Forgotten
	}
	return None
}

// Leader implements Machine.
func (n *Node) Leader() (NodeID, bool) { return n.detector.elect() }

// learn hands an outcome to the roles here that wait for it.
func (n *Node) learn(txn Txn, outcome State) {
	if txn.RMs.Has(n.cfg.Self) {
		n.rm.decide(txn, outcome)
	}
	n.origin.learned(txn.ID, outcome)
}

// propose sends the ballot 0 vote of an RM or of the registrar: to the acceptors
// given or, in Two-Phase Commit, to the manager. With begin, BeginCommit and
// the other RMs' work ride on the leader's copy.
func (n *Node) propose(txn Txn, vote Vote, acceptors NodeSet, begin bool, work []Part) {
	m := Message{Kind: MsgPhase2a, Txn: txn, Votes: []Vote{vote}}
	if n.cfg.Protocol == TwoPhase {
		m.Kind = MsgVote
	}
	n.broadcast(acceptors.Without(txn.Leader), m)
	m.Begin, m.Parts = begin, work
	n.send(txn.Leader, m)
}

// seekOutcome asks whoever leads now to settle txn.
func (n *Node) seekOutcome(txn Txn) {
	if leader, known := n.detector.elect(); known {
		n.send(leader, Message{Kind: MsgInquire, Txn: txn})
	}
}

func (n *Node) send(to NodeID, m Message) {
	m.From, m.To = n.cfg.Self, to
	n.out.Messages = append(n.out.Messages, m)
}

func (n *Node) broadcast(to NodeSet, m Message) {
	for id := range to.All() {
		n.send(id, m)
	}
}

func (n *Node) peers() NodeSet { return FirstNodes(n.cfg.Nodes).Without(n.cfg.Self) }
func (n *Node) write(r Record) { n.out.Records = append(n.out.Records, r) }
func (n *Node) reply(r Reply)  { n.out.Replies = append(n.out.Replies, r) }
