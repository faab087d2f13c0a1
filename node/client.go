package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

// Outcome is what a client knows of a transaction's end.
type Outcome uint8

// The outcomes. Aborted is certain: the transaction did not and never will commit.
const (
	Unknown Outcome = iota
	Committed
	Aborted
)

func (o Outcome) String() string { return [...]string{"unknown", "committed", "aborted"}[o] }

// Part is one RM's share of a transaction: its work, or what the work returned.
type Part struct {
	RM   string
	Data []byte
}

// Options tunes one transaction.
type Options struct {
	// ID, if set, comes from NewID. Commit may be called with it again, with the same
	// work, after an Unknown: the transaction runs at most once. Give an id's first
	// use to the Client that returned it, or no refusal can be called certain.
	ID TxnID
	// F, if set, is the fault tolerance wanted: at most the cluster's. A smaller
	// one takes fewer acceptors.
	F *int
	// Spontaneous has fixed participants prepare as their work arrives, which
	// saves the two message delays of BeginCommit and Prepare.
	Spontaneous bool
	// WantResults fills Result.Parts, for one more message from each RM.
	WantResults bool
}

// Result is the end of a transaction.
type Result struct {
	ID      TxnID
	Outcome Outcome
	// Parts holds what each RM's Prepare returned or, after an abort, why an RM
	// voted no. A fault can leave parts out.
	Parts []Part
}

// Client talks to a cluster. It is safe for concurrent use, and connects as needed.
type Client struct {
	cluster Cluster
	links   []*link
	close   context.CancelFunc
	unused  unusedIDs
}

// NewClient returns a client of the cluster.
func NewClient(cluster Cluster) (*Client, error) {
	if err := cluster.Validate(); err != nil {
		return nil, err
	}
	closed, cancel := context.WithCancel(context.Background())
	c := &Client{cluster: cluster, close: cancel}
	for _, m := range cluster.Members {
		c.links = append(c.links, &link{
			Member: m, seed: wire.SeedFor(cluster.String()), closed: closed,
			dialling: make(chan struct{}, 1), leasing: make(chan struct{}, 1),
		})
	}
	return c, nil
}

// Close ends the connections, and the calls in progress with them.
func (c *Client) Close() error {
	c.close()
	return nil
}

func (c *Client) link(name string) (*link, error) {
	id, err := c.cluster.id(name)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotStarted, err)
	}
	return c.links[id], nil
}

// NewID returns a transaction id issued by the named node, which will run that
// transaction. Use it at once: it expires after Config.Retain.
func (c *Client) NewID(ctx context.Context, origin string) (TxnID, error) {
	l, err := c.link(origin)
	if err != nil {
		return 0, err
	}
	id, err := l.newID(ctx)
	if err == nil {
		c.unused.add(id)
	}
	return id, err
}

// Commit runs a transaction on fixed participants. The first of them starts it.
//
// The Result is meaningful even with an error. No error: the protocol decided.
// An error that is ErrNotStarted: Aborted. Any other: Unknown, and Status can
// tell the outcome later.
func (c *Client) Commit(ctx context.Context, work []Part, opts Options) (Result, error) {
	first := opts.ID == 0 || c.unused.take(opts.ID)
	result, err := c.commit(ctx, work, opts)
	// An expired id may be a finished transaction's, which another Client began.
	if errors.Is(err, ErrNotStarted) && (!first || opts.ID != 0 && errors.Is(err, protocol.RefusedExpired)) {
		return Result{ID: opts.ID}, &repeatError{opts.ID, err}
	}
	return result, err
}

func (c *Client) commit(ctx context.Context, work []Part, opts Options) (Result, error) {
	if len(work) == 0 {
		return c.result(0, codec.Answer{}, fmt.Errorf("%w: a transaction needs a participant", ErrNotStarted))
	}
	parts, err := c.parts(work)
	if err != nil {
		return c.result(opts.ID, codec.Answer{}, err)
	}
	id, answer, err := c.begin(ctx, work[0].RM, protocol.Request{Op: protocol.OpCommit, Parts: parts}, opts)
	return c.result(id, answer, err)
}

func (c *Client) parts(work []Part) ([]protocol.Part, error) {
	parts := make([]protocol.Part, len(work))
	var seen protocol.NodeSet
	size := 0
	for i, p := range work {
		rm, err := c.cluster.id(p.RM)
		size += len(p.Data)
		switch {
		case err != nil:
		case !c.cluster.rms().Has(rm):
			err = fmt.Errorf("%s is a coordinator and not an RM", p.RM)
		case seen.Has(rm):
			err = fmt.Errorf("%s is given work twice", p.RM)
		case size > MaxWork:
			err = fmt.Errorf("the work exceeds the limit of %d bytes", MaxWork)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNotStarted, err)
		}
		parts[i], seen = protocol.Part{RM: rm, Data: p.Data}, seen.With(rm)
	}
	return parts, nil
}

func (c *Client) begin(ctx context.Context, origin string, r protocol.Request, opts Options) (id TxnID, answer codec.Answer, err error) {
	r.ID, r.F, r.Spontaneous, r.WantResults = opts.ID, protocol.ClusterF, opts.Spontaneous, opts.WantResults
	if opts.F != nil {
		if r.F = *opts.F; r.F < 0 || r.F > c.cluster.F {
			return r.ID, answer, fmt.Errorf("%w: F=%d is outside the cluster's 0 to %d", ErrNotStarted, r.F, c.cluster.F)
		}
	}
	if r.ID == 0 {
		l, err := c.link(origin)
		if err == nil {
			r.ID, err = l.newID(ctx)
		}
		if err != nil {
			return 0, answer, err
		}
	}
	if int(r.ID.Origin()) >= len(c.links) {
		return r.ID, answer, fmt.Errorf("%w: %s was not issued by this cluster", ErrNotStarted, r.ID)
	}
	answer, err = c.links[r.ID.Origin()].request(ctx, r)
	return r.ID, answer, err
}

func (c *Client) result(id TxnID, answer codec.Answer, err error) (Result, error) {
	result := Result{ID: id}
	switch {
	case errors.Is(err, protocol.RefusedInUse):
		return result, fmt.Errorf("%s: %w", id, protocol.RefusedInUse) // its first use may commit
	case errors.Is(err, ErrNotStarted), answer.Outcome == protocol.Aborted:
		result.Outcome = Aborted
	case answer.Outcome == protocol.Committed:
		result.Outcome = Committed
	}
	for _, p := range answer.Results {
		if int(p.RM) < len(c.links) {
			result.Parts = append(result.Parts, Part{RM: c.links[p.RM].Name, Data: p.Data})
		}
	}
	return result, err
}

// maxQuery keeps one query from holding the node's loop for long.
const maxQuery = 1 << 14

// Status returns the named RM's state in each transaction.
func (c *Client) Status(ctx context.Context, rm string, ids ...TxnID) ([]State, error) {
	l, err := c.link(rm)
	if err != nil {
		return nil, err
	}
	states := make([]State, 0, len(ids))
	for chunk := range slices.Chunk(ids, maxQuery) {
		answer, err := l.query(ctx, chunk)
		if err != nil {
			return nil, err
		}
		if len(answer.States) != len(chunk) {
			return nil, fmt.Errorf("%s answered for %d transactions of %d", rm, len(answer.States), len(chunk))
		}
		for _, s := range answer.States {
			states = append(states, State(s))
		}
	}
	return states, nil
}

// Leader returns whom the named node takes for the leader, or "" if nobody.
func (c *Client) Leader(ctx context.Context, member string) (string, error) {
	l, err := c.link(member)
	if err != nil {
		return "", err
	}
	answer, err := l.query(ctx, nil)
	if err != nil || !answer.HasLeader || int(answer.Leader) >= len(c.links) {
		return "", err
	}
	return c.links[answer.Leader].Name, nil
}
