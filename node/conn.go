package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

// ErrNotStarted marks the error of a call that certainly had no effect: it was
// never sent, or the node turned it down.
var ErrNotStarted = errors.New("not started")

const (
	clientPatience = 2 * time.Second
	leaseSize      = 256
)

// link is a client's way to one node: a connection, made again when it breaks.
type link struct {
	Member
	seed     wire.Seed
	closed   context.Context
	dialling chan struct{} // a lock whose wait can be cancelled
	leasing  chan struct{}
	conn     *conn
}

// conn carries any number of calls at once.
type conn struct {
	alive  context.Context
	outbox *wire.Outbox

	mu        sync.Mutex
	frame     []byte
	lastToken uint64
	pending   map[uint64]chan codec.Answer

	// Reserved identifiers die with the connection: the node may have restarted.
	nextID, endID TxnID
	leaseEnd      time.Time
}

func acquire(ctx context.Context, lock chan struct{}) error {
	select {
	case lock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *link) notStarted(err error) error {
	return fmt.Errorf("%w: %s: %w", ErrNotStarted, l.Name, err)
}

func (l *link) connect(ctx context.Context) (*conn, error) {
	if err := acquire(ctx, l.dialling); err != nil {
		return nil, l.notStarted(err)
	}
	defer func() { <-l.dialling }()
	if l.closed.Err() != nil {
		return nil, l.notStarted(net.ErrClosed)
	}
	if l.conn != nil && l.conn.alive.Err() == nil {
		return l.conn, nil
	}
	socket, err := wire.Dial(ctx, l.Addr, clientPatience)
	if err != nil {
		return nil, l.notStarted(err)
	}
	alive, hangUp := context.WithCancelCause(l.closed)
	context.AfterFunc(alive, func() { _ = socket.Close() })
	c := &conn{alive: alive, outbox: wire.NewOutbox(), pending: map[uint64]chan codec.Answer{}}
	go func() { hangUp(c.outbox.Pump(alive, socket)) }()
	go func() { hangUp(c.readAnswers(wire.NewReader(socket, l.seed))) }()
	l.conn = c
	return c, nil
}

func (c *conn) readAnswers(frames *wire.Reader) error {
	for {
		frameType, payload, err := frames.Next()
		if err != nil {
			return err
		}
		answer, err := codec.ParseAnswer(payload)
		if err != nil || frameType != wire.TypeAnswer {
			return wire.ErrGarbage
		}
		c.mu.Lock()
		waiter := c.pending[answer.Token]
		delete(c.pending, answer.Token)
		c.mu.Unlock()
		if waiter != nil {
			waiter <- answer
		}
	}
}

// encoder appends the payload of a call with the given token.
type encoder func(b []byte, token uint64) []byte

// send queues a call, and waits for room if too many are queued already.
func (c *conn) send(ctx context.Context, seed wire.Seed, frameType byte, encode encoder, waiter chan codec.Answer) (token uint64, err error) {
	for ctx.Err() == nil {
		c.mu.Lock()
		c.lastToken++
		token = c.lastToken
		c.frame = seed.End(encode(wire.Begin(c.frame[:0], frameType), token), 0)
		room := c.outbox.Offer(c.frame)
		if room == nil {
			c.pending[token] = waiter
		}
		c.mu.Unlock()
		if room == nil {
			return token, nil
		}
		select {
		case <-room:
		case <-ctx.Done():
		case <-c.alive.Done():
			return 0, context.Cause(c.alive)
		}
	}
	return 0, ctx.Err()
}

func (l *link) exchange(ctx context.Context, c *conn, frameType byte, encode encoder) (codec.Answer, error) {
	waiter := make(chan codec.Answer, 1)
	token, err := c.send(ctx, l.seed, frameType, encode, waiter)
	if err != nil {
		return codec.Answer{}, l.notStarted(err)
	}
	var cause error
	select {
	case answer := <-waiter:
		if answer.Refusal != protocol.NotRefused {
			return answer, l.notStarted(answer.Refusal)
		}
		return answer, nil
	case <-c.alive.Done():
		cause = context.Cause(c.alive)
	case <-ctx.Done():
		cause = ctx.Err()
	}
	c.mu.Lock()
	delete(c.pending, token)
	c.mu.Unlock()
	return codec.Answer{}, fmt.Errorf("no answer from %s: %w", l.Name, cause)
}

func requestEncoder(r protocol.Request) encoder {
	return func(b []byte, token uint64) []byte {
		r.Token = token
		return codec.AppendRequest(b, &r)
	}
}

func (l *link) call(ctx context.Context, frameType byte, encode encoder) (codec.Answer, error) {
	c, err := l.connect(ctx)
	if err != nil {
		return codec.Answer{}, err
	}
	return l.exchange(ctx, c, frameType, encode)
}

func (l *link) request(ctx context.Context, r protocol.Request) (codec.Answer, error) {
	return l.call(ctx, wire.TypeRequest, requestEncoder(r))
}

func (l *link) query(ctx context.Context, ids []TxnID) (codec.Answer, error) {
	return l.call(ctx, wire.TypeQuery, func(b []byte, token uint64) []byte {
		return codec.AppendQuery(b, codec.Query{Token: token, IDs: ids})
	})
}

// newID takes an identifier from a block reserved earlier, which saves most
// transactions a round trip.
func (l *link) newID(ctx context.Context) (TxnID, error) {
	c, err := l.connect(ctx)
	if err != nil {
		return 0, err
	}
	if err := acquire(ctx, l.leasing); err != nil {
		return 0, l.notStarted(err)
	}
	defer func() { <-l.leasing }()
	if now := time.Now(); c.nextID == c.endID || now.After(c.leaseEnd) {
		answer, err := l.exchange(ctx, c, wire.TypeRequest, requestEncoder(protocol.Request{Op: protocol.OpReserve, Count: leaseSize}))
		if err != nil {
			return 0, fmt.Errorf("%w: reserve an id: %w", ErrNotStarted, err)
		}
		// Most of the lease is left for the caller to use the identifier in.
		c.nextID, c.endID, c.leaseEnd = answer.ID, answer.ID+leaseSize, now.Add(answer.Lease/4)
	}
	c.nextID++
	return c.nextID - 1, nil
}
