package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

const (
	maxConnections = 4096
	maxDelivery    = 1024 // frames

	// MaxWork bounds the work of one transaction, over all its participants.
	MaxWork = 1 << 20
	// MaxResult bounds what one RM's work may return. A larger result is a no vote.
	MaxResult = 60 << 10
)

// delivery is what one connection had to say at one time.
type delivery struct {
	messages []protocol.Message
	requests []protocol.Request
	queries  []codec.Query
	callback PrepareFunc
	respond  func(*codec.Answer) // called from the loop; must not block
}

func (s *Server) accept(ctx context.Context, listener net.Listener, workers *sync.WaitGroup) {
	slots := make(chan struct{}, maxConnections)
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			pause(ctx, s.protocol.Timing.Heartbeat) // out of descriptors, or closing
			continue
		}
		select {
		case slots <- struct{}{}:
			workers.Go(func() {
				s.serveConn(ctx, conn)
				<-slots
			})
		default:
			s.cfg.Logger.Warn("refused a connection: too many", "from", conn.RemoteAddr(), "limit", maxConnections)
			_ = conn.Close()
		}
	}
}

// serveConn reads a peer's messages or a client's calls. Anything else ends
// this connection and no other.
func (s *Server) serveConn(ctx context.Context, conn net.Conn) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	answers := wire.NewOutbox()
	go func() {
		_ = answers.Pump(ctx, conn)
		hangUp()
	}()
	var frame []byte
	respond := func(a *codec.Answer) {
		frame = s.seed.End(codec.AppendAnswer(wire.Begin(frame[:0], wire.TypeAnswer), a), 0)
		if !answers.Put(frame) {
			hangUp() // the client does not read
		}
	}

	frames := wire.NewReader(conn, s.seed)
	for {
		d := &delivery{respond: respond}
		for count := 0; count == 0 || count < maxDelivery && frames.More(); count++ {
			if err := s.readFrame(frames, d); err != nil {
				if errors.Is(err, wire.ErrGarbage) {
					s.cfg.Logger.Warn("closed a connection", "from", conn.RemoteAddr(), "cause", err)
				}
				return
			}
		}
		select {
		case s.inbox <- d:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) readFrame(frames *wire.Reader, d *delivery) error {
	frameType, payload, err := frames.Next()
	if err != nil {
		return err
	}
	switch frameType {
	case wire.TypeRequest:
		var r protocol.Request
		if r, err = codec.Request(payload); err == nil && len(payload) > 2*MaxWork {
			err = errors.New("oversized request")
		}
		d.requests = append(d.requests, r)
	case wire.TypeQuery:
		var q codec.Query
		q, err = codec.ParseQuery(payload)
		d.queries = append(d.queries, q)
	default:
		var m protocol.Message
		if m, err = codec.Message(protocol.Kind(frameType), payload); err == nil {
			err = s.protocol.Admit(&m)
		}
		d.messages = append(d.messages, m)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", wire.ErrGarbage, err)
	}
	return nil
}

// feedPeer keeps a connection to one peer and writes its outbox there. Messages
// for an unreachable peer are dropped; the protocol sends again what matters.
func (s *Server) feedPeer(ctx context.Context, peer protocol.NodeID) {
	timing := s.protocol.Timing
	for ctx.Err() == nil {
		if conn, err := wire.Dial(ctx, s.cfg.Cluster.Members[peer].Addr, timing.Timeout); err == nil {
			connCtx, hangUp := context.WithCancel(ctx)
			context.AfterFunc(connCtx, func() { _ = conn.Close() })
			go func() {
				// Peers never answer here. Reading notices their death before a write is lost to it.
				_, _ = io.Copy(io.Discard, conn)
				hangUp()
			}()
			_ = s.peers[peer].Pump(connCtx, conn)
			hangUp()
		}
		s.peers[peer].Discard()
		pause(ctx, min(timing.Heartbeat/2, 100*time.Millisecond))
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
