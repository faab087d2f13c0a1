package protocol

// Txn describes a transaction. Every message about it carries the description,
// so a node that has never heard of it can play its part.
type Txn struct {
	ID  TxnID
	RMs NodeSet // the participants; for a joined transaction, known from its close on

	Acceptors NodeSet // 2F+1 of the coordinators
	Preferred NodeSet // the F+1 of them that ballot 0 tries first (section 4.3)
	Leader    NodeID  // the initial leader, or the 2PC manager; one of Preferred

	Joined      bool // the registrar's instance settles who takes part (section 6.2)
	Spontaneous bool // RMs prepare as their work arrives, without Prepare (section 4.3)
	WantResults bool // RMs send the origin what their work returned
}

// Registrar names the registrar's consensus instance. An RM's instance is
// named by its NodeID.
const Registrar NodeID = MaxNodes

// instances counts the consensus instances whose values make the outcome.
func (t Txn) instances() int {
	if t.Joined {
		return t.RMs.Len() + 1
	}
	return t.RMs.Len()
}

// audience is who must learn the outcome.
func (t Txn) audience() NodeSet { return t.RMs.With(t.ID.Origin()) }

// State is an RM's state in one transaction (section 2), and also the value of
// a vote or of an outcome.
type State uint8

// The states. None and Forgotten are the two ways of having no record.
const (
	None State = iota
	Working
	Prepared
	Committed
	Aborted
	Forgotten
)

// Decided reports whether s is an outcome.
func (s State) Decided() bool { return s == Committed || s == Aborted }

func (s State) String() string {
	return nameOf(uint8(s), "none", "working", "prepared", "committed", "aborted", "forgotten")
}

// Vote is a value of one consensus instance at one ballot. The value is
// Prepared or Aborted. In the registrar's instance, Prepared stands for the set
// Joined and Aborted for the failure value ⊥.
type Vote struct {
	Instance NodeID
	Value    State
	Ballot   Ballot
	Joined   NodeSet
}

// Part is one RM's share of a transaction: its work, or what the work returned.
type Part struct {
	RM   NodeID
	Data []byte
}

func partOf(parts []Part, rm NodeID) (data []byte, found bool) {
	for _, p := range parts {
		if p.RM == rm {
			return p.Data, true
		}
	}
	return nil, false
}

func voteIndex(votes []Vote, instance NodeID) int {
	for i, v := range votes {
		if v.Instance == instance {
			return i
		}
	}
	return -1
}

// withVote returns votes with v in place of its instance's earlier vote.
func withVote(votes []Vote, v Vote) []Vote {
	if i := voteIndex(votes, v.Instance); i >= 0 {
		votes[i] = v
		return votes
	}
	return append(votes, v)
}

func nameOf(i uint8, names ...string) string {
	if int(i) < len(names) {
		return names[i]
	}
	return "unknown"
}
