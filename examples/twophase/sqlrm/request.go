package sqlrm

import (
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/workload"
)

// Timeout is how long the coordinator gives each of a transaction's two phases.
const Timeout = time.Second

// Request asks the coordinator to run a transaction.
type Request struct {
	Txn       string
	Votes     []history.Vote // a no does its work, and then rolls it back
	Steps     []workload.Step
	LockReads bool
}

// Answer is the coordinator's decision.
type Answer struct {
	Committed          bool
	Conflict, Rejected bool
	Why                string
	Reads              [][]int64
}
