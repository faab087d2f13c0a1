package protocol

// RecordKind is the type of a log record. The numbers are part of the log format.
type RecordKind uint8

// What a node keeps in stable storage.
const (
	RecEpoch     RecordKind = iota + 1 // Txn.ID is the first identifier of the epoch
	RecBallot                          // the highest ballot this node has led
	RecPrepared                        // the RM voted yes on Work
	RecRefused                         // the RM aborted of its own accord
	RecCommitted                       // the RM learned the outcome
	RecAborted                         // the RM learned the outcome
	RecAcceptor                        // the acceptor's mbal in Ballot, and its accepted Votes
	RecManager                         // the 2PC manager's decision, in Outcome
	RecBegun                           // the origin started a transaction that no vote of its own records
	RecHorizon                         // an origin's horizon, as in MsgForget

	// LastRecordKind is the highest kind.
	LastRecordKind = RecHorizon
)

// Record is one write to stable storage. Its slices are shared and read-only.
type Record struct {
	Kind    RecordKind
	Outcome State
	Txn     Txn
	Ballot  Ballot
	Votes   []Vote
	Work    []byte
	IDs     []TxnID
}

// RMState returns the state that r puts the node's RM in, or None.
func (r *Record) RMState() State {
	switch r.Kind {
	case RecPrepared:
		return Prepared
	case RecCommitted:
		return Committed
	case RecRefused, RecAborted:
		return Aborted
	default:
		return None
	}
}
