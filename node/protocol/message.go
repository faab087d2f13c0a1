package protocol

// Kind is the type of a message. The numbers are part of the wire format.
type Kind uint8

// The paper's messages.
const (
	MsgBeginCommit Kind = iota + 1 // to the leader; Parts holds the other RMs' work
	MsgPrepare                     // to an RM; Parts holds its work
	MsgPhase1a                     // to an acceptor, for all of a transaction's instances
	MsgPhase1b                     // to a leader; Votes holds what was accepted
	MsgPhase2a                     // to an acceptor
	MsgPhase2b                     // to a leader or, in Faster Paxos Commit, to the RMs
	MsgCommit
	MsgAbort
	MsgVote    // to the 2PC manager: the paper's Prepared, or an RM's notice that it aborted
	MsgJoin    // to the registrar; IDs holds the RM's incarnation, and so does the answer
	MsgJoined  // from the registrar
	MsgRefused // from the registrar: the transaction is closed to this incarnation

	// What the paper leaves to the implementation.

	MsgWork      // the application's call on an RM that prepares spontaneously
	MsgResult    // to the origin: what an RM's work returned, or why it voted no
	MsgInquire   // to the current leader, from a node that timed out in doubt
	MsgPreempted // to a leader: the acceptor has promised the higher Ballot
	MsgHeartbeat
	MsgDone   // to an origin: this RM's decisions on IDs are durable
	MsgForget // from an origin: its horizon, with Txn.ID as the bound and IDs as the exceptions

	// LastKind is the highest kind.
	LastKind = MsgForget
)

func (k Kind) String() string {
	return nameOf(uint8(k), "unknown", "begin-commit", "prepare", "phase1a", "phase1b", "phase2a", "phase2b",
		"commit", "abort", "vote", "join", "joined", "refused",
		"work", "result", "inquire", "preempted", "heartbeat", "done", "forget")
}

// AboutTxn reports whether messages of this kind describe a transaction.
func (k Kind) AboutTxn() bool { return k < MsgHeartbeat }

// Message is any message between nodes. Its slices are shared and read-only.
type Message struct {
	Kind     Kind
	From, To NodeID
	Begin    bool // a phase 2a or a vote that carries BeginCommit (section 4.3)
	Quorate  bool // a heartbeat's sender hears a majority of the coordinators
	Txn      Txn
	Ballot   Ballot
	Votes    []Vote
	Parts    []Part
	IDs      []TxnID
}

func outcomeMessage(txn Txn, outcome State) Message {
	if outcome == Committed {
		return Message{Kind: MsgCommit, Txn: txn}
	}
	return Message{Kind: MsgAbort, Txn: txn}
}
