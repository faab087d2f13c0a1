package workload

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"

	"github.com/splitvote/splitvote/checker/history"
)

// Committer is a Client that can run the Commit workload.
type Committer interface {
	// Commit runs a transaction in which each participant votes as it is told.
	Commit(ctx context.Context, txn string, votes []history.Vote) error
}

// Joiner is a Client whose participants can also register one by one. A quarter
// of the transactions then go that way.
type Joiner interface {
	// CommitJoined is Commit by create, join and close. It may close only when
	// every participant has joined.
	CommitJoined(ctx context.Context, txn string, votes []history.Vote) error
}

// Commit is the workload of transactions that carry no data, only votes.
type Commit struct {
	// MaxParticipants bounds a transaction's random subset of the RMs. The default is 5.
	MaxParticipants int
	// NoVotes is the share of transactions in which one RM votes no. The default
	// is 0.05, and NoVotesOff turns them off.
	NoVotes float64
}

// NoVotesOff is the Commit.NoVotes with which every participant votes yes.
const NoVotesOff = -1

const joinedShare = 0.25

// Describe implements Workload.
func (w Commit) Describe() (Description, error) {
	if w.MaxParticipants < 0 || !(w.NoVotes >= 0 && w.NoVotes <= 1 || w.NoVotes == NoVotesOff) {
		return Description{}, errors.New("the commit workload needs a size of 1 or more, and a share of no votes from 0 to 1, or NoVotesOff")
	}
	return Description{Model: history.ModelCommit, Clients: 128}, nil
}

// Bind implements Workload.
func (w Commit) Bind(client Client, rms []string) (Generator, error) {
	committer, ok := as[Committer](client)
	if !ok {
		return nil, lacking("commit", "Committer", client)
	}
	joiner, _ := client.(Joiner)
	return voting{committer, joiner, rms, min(cmp.Or(w.MaxParticipants, 5), len(rms)), cmp.Or(w.NoVotes, 0.05)}, nil
}

type voting struct {
	committer Committer
	joiner    Joiner // or nil
	rms       []string
	most      int
	noVotes   float64
}

func (voting) Final() []Operation { return nil }

func (v voting) Next(random *rand.Rand, home string) Operation {
	// Two can disagree, and small transactions still commit while a node is down.
	// So each further participant is half as likely, and one alone is rare.
	size := 1
	for more := random.IntN(20) > 0; more && size < v.most; more = random.IntN(2) == 0 {
		size++
	}
	op := Operation{Votes: append(make([]history.Vote, 0, size), history.Vote{RM: home, Yes: true})}
	for _, i := range random.Perm(len(v.rms)) {
		if v.rms[i] != home && len(op.Votes) < size {
			op.Votes = append(op.Votes, history.Vote{RM: v.rms[i], Yes: true})
		}
	}
	if random.Float64() < v.noVotes {
		op.Votes[random.IntN(size)].Yes = false
	}
	op.Joined = v.joiner != nil && random.Float64() < joinedShare
	op.Repeatable = !op.Joined
	op.Do = func(ctx context.Context, txn string) ([]byte, error) {
		if op.Joined {
			return nil, v.joiner.CommitJoined(ctx, txn, op.Votes)
		}
		return nil, v.committer.Commit(ctx, txn, op.Votes)
	}
	return op
}
