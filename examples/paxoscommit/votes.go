package paxoscommit

import (
	"errors"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/node"
)

var no = []byte("no")

func voteWork(votes []history.Vote) []node.Part {
	work := make([]node.Part, len(votes))
	for i, v := range votes {
		if work[i].RM = v.RM; !v.Yes {
			work[i].Data = no
		}
	}
	return work
}

// voter is a resource with no data. It votes yes on any work but "no".
type voter struct{}

func (voter) Prepare(_ node.TxnID, work []byte) ([]byte, error) {
	if string(work) == string(no) {
		return nil, errors.New("told to vote no")
	}
	return nil, nil
}

func (voter) Commit(node.TxnID, []byte) error  { return nil }
func (voter) Abort(node.TxnID, []byte) error   { return nil }
func (voter) Recover(node.TxnID, []byte) error { return nil }
