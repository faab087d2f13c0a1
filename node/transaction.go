package node

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/protocol"
)

// Transaction is one whose participants join as it goes (section 6). End it
// with one call of Close or Abort. Left open, it aborts after Config.Idle.
type Transaction struct {
	id     TxnID
	client *Client
	ended  atomic.Bool
}

// ErrEnded is the error of a second Close or Abort.
var ErrEnded = errors.New("the transaction was already closed or aborted")

// Create opens a transaction, with the named node as its registrar. If opts has
// an ID, the node that issued it is the registrar.
func (c *Client) Create(ctx context.Context, registrar string, opts Options) (*Transaction, error) {
	c.unused.take(opts.ID)
	id, _, err := c.begin(ctx, registrar, protocol.Request{Op: protocol.OpCreate}, opts)
	if err != nil {
		return nil, err
	}
	return &Transaction{id: id, client: c}, nil
}

// ID returns the id, which Server.Join takes.
func (t *Transaction) ID() TxnID { return t.id }

// Join gives an RM its work and has it join. When the transaction closes, the
// RM's Resource.Prepare is called with that work. After an error the RM may or
// may not have joined: call Abort, or Join again with the same work and go on only
// if that succeeds. An RM takes one piece of work, and refuses any further.
func (t *Transaction) Join(ctx context.Context, rm string, work []byte) error {
	parts, err := t.client.parts([]Part{{RM: rm, Data: work}})
	if err != nil {
		return err
	}
	_, err = t.client.links[parts[0].RM].request(ctx, protocol.Request{Op: protocol.OpJoin, ID: t.id, Parts: parts})
	return err
}

// Close admits no more RMs and commits, if all that joined vote yes. Result and
// error are as for Client.Commit. A transaction that nobody joined aborts.
func (t *Transaction) Close(ctx context.Context) (Result, error) {
	answer, err := t.end(ctx, protocol.OpClose)
	return t.client.result(t.id, answer, err)
}

// Abort ends the transaction. Unless the error is ErrEnded it can never commit;
// any other error only means that its RMs will wait for their time-out.
func (t *Transaction) Abort(ctx context.Context) error {
	_, err := t.end(ctx, protocol.OpAbort)
	return err
}

func (t *Transaction) end(ctx context.Context, op protocol.Op) (codec.Answer, error) {
	if t.ended.Swap(true) {
		return codec.Answer{}, ErrEnded
	}
	return t.client.links[t.id.Origin()].request(ctx, protocol.Request{Op: op, ID: t.id})
}
