package protocol

// Op is what an application asks of a node (section 6.1).
type Op uint8

// The operations. All but OpJoin go to the transaction's origin, which is also
// its registrar.
const (
	OpReserve Op = iota + 1 // issue Count identifiers
	OpCommit                // run a transaction on the fixed participants in Parts
	OpCreate                // open a transaction for RMs to join
	OpJoin                  // join this node's RM, with its work in Parts
	OpClose                 // admit no more RMs, and commit
	OpAbort                 // abort a transaction that is not closed
)

// ClusterF in Request.F asks for all the fault tolerance the cluster has.
const ClusterF = -1

// Request is one call of an application. It gets one Reply with the same
// Token, unless the node stops first.
type Request struct {
	Token       uint64
	Op          Op
	ID          TxnID
	Count       int
	F           int
	Spontaneous bool
	WantResults bool
	Parts       []Part
}

// Reply answers a Request.
type Reply struct {
	Token   uint64
	ID      TxnID   // OpReserve: the first identifier
	Outcome State   // Committed or Aborted, where the operation ends a transaction
	Refusal Refusal // why the request had no effect, if it had none
	Results []Part  // committed: what the work returned; aborted: why RMs voted no
}

// Refusal says why a request was turned down before it had any effect.
type Refusal uint8

// The refusals.
const (
	NotRefused Refusal = iota
	RefusedInvalid
	RefusedExpired
	RefusedInUse
	RefusedOverload
	RefusedNoQuorum
	RefusedRMDown
	RefusedClosed
	RefusedNoRegistrar
	RefusedExhausted
)

func (r Refusal) Error() string {
	return nameOf(uint8(r), "not refused",
		"the request names no participant, a node that is not an RM, or an F that the cluster lacks",
		"the transaction id has expired or was not issued by this node",
		"the transaction id is in use",
		"the node has too many open transactions",
		"no leader with a majority of the acceptors is reachable",
		"a participant is unreachable",
		"the transaction is closed to this RM",
		"the registrar did not answer",
		"the node has used up its transaction ids")
}
