package protocol

import "time"

// leader starts the commit and, when an RM or the origin has timed out, runs a
// higher ballot (section 4.2). It has no timer of its own: whoever is in doubt
// keeps asking, so a new leader needs no list of open transactions.
type leader struct {
	*Node
	rounds  table[round]
	highest Ballot // above every ballot this node has led
}

// round is one ballot in progress.
type round struct {
	ballot   Ballot
	promised NodeSet
	reported []Vote // for each instance, the vote of the highest ballot in a phase 1b
	proposal []Vote // nil during phase 1
	sentAt   time.Duration
}

// beginCommit sends Prepare, with its work, to every RM but the one that began.
func (l *leader) beginCommit(m *Message) {
	if outcome := l.learner.outcome(m.Txn.ID); outcome.Decided() {
		l.send(m.From, outcomeMessage(m.Txn, outcome))
		return
	}
	rms := m.Txn.RMs
	if !m.Txn.Joined {
		rms = rms.Without(m.From)
	}
	for rm := range rms.All() {
		prepare := Message{Kind: MsgPrepare, Txn: m.Txn}
		for i := range m.Parts {
			if m.Parts[i].RM == rm {
				prepare.Parts = m.Parts[i : i+1]
			}
		}
		l.send(rm, prepare)
	}
}

// sawProposal handles what a phase 2a tells the leader that shares the
// acceptor's node.
func (l *leader) sawProposal(m *Message) {
	// The short cut holds for ballot 0 alone: an instance may still choose
	// Prepared after a leader has proposed Aborted (section 4.2).
	if m.Ballot != 0 || m.Txn.Leader != l.cfg.Self {
		return
	}
	if len(m.Votes) > 0 && m.Votes[0].Value == Aborted && !l.learner.outcome(m.Txn.ID).Decided() {
		l.learner.announce(m.Txn, Aborted)
	} else if m.Begin {
		l.beginCommit(m)
	}
}

func (l *leader) inquire(m *Message) {
	if outcome := l.learner.outcome(m.Txn.ID); outcome.Decided() {
		l.send(m.From, outcomeMessage(m.Txn, outcome))
		return
	}
	r := l.rounds.get(m.Txn.ID)
	if r == nil {
		// Each round takes a fresh ballot and logs it before phase 1a leaves, so
		// no ballot ever gets two proposals, whatever is lost in a crash.
		l.highest = l.highest.after(l.cfg.Self)
		l.write(Record{Kind: RecBallot, Ballot: l.highest})
		r = &round{ballot: l.highest}
		l.rounds.put(m.Txn.ID, r)
	} else if l.now-r.sentAt < l.cfg.Timing.Retry/2 {
		return // several RMs ask about one transaction at nearly the same time
	}
	l.sendPhase(m.Txn, r)
}

func (l *leader) sendPhase(txn Txn, r *round) {
	r.sentAt = l.now
	if r.proposal == nil {
		l.broadcast(txn.Acceptors&^r.promised, Message{Kind: MsgPhase1a, Txn: txn, Ballot: r.ballot})
	} else {
		l.broadcast(txn.Acceptors, Message{Kind: MsgPhase2a, Txn: txn, Ballot: r.ballot, Votes: r.proposal})
	}
}

func (l *leader) phase1b(m *Message) {
	r := l.rounds.get(m.Txn.ID)
	if r == nil || m.Ballot != r.ballot || r.proposal != nil {
		return
	}
	r.promised = r.promised.With(m.From)
	for _, v := range m.Votes {
		if i := voteIndex(r.reported, v.Instance); i < 0 || v.Ballot > r.reported[i].Ballot {
			r.reported = withVote(r.reported, v)
		}
	}
	if r.promised.Len() < m.Txn.Acceptors.majority() {
		return
	}
	r.proposal = make([]Vote, 0, m.Txn.instances())
	for rm := range m.Txn.RMs.All() {
		r.proposal = append(r.proposal, r.choose(rm))
	}
	if m.Txn.Joined {
		r.proposal = append(r.proposal, r.choose(Registrar))
	}
	l.sendPhase(m.Txn, r)
}

// choose picks the phase 2a value: the reported one if forced, Aborted if free.
func (r *round) choose(instance NodeID) Vote {
	v := Vote{Instance: instance, Value: Aborted}
	if i := voteIndex(r.reported, instance); i >= 0 {
		v = r.reported[i]
	}
	v.Ballot = r.ballot
	return v
}

// preempted gives the round up. The next inquiry starts a higher one; waiting
// for it keeps two leaders from outbidding each other at network speed.
func (l *leader) preempted(m *Message) {
	l.highest = max(l.highest, m.Ballot)
	if r := l.rounds.get(m.Txn.ID); r != nil && r.ballot < m.Ballot {
		l.rounds.remove(m.Txn.ID)
	}
}
