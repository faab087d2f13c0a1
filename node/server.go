package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/internal/wal"
	"github.com/splitvote/splitvote/node/internal/wire"
	"github.com/splitvote/splitvote/node/protocol"
)

// ErrDamagedLog marks the error of a Start that found its log damaged.
var ErrDamagedLog = wal.ErrDamaged

// ErrStopped is the error of a call on a server that has stopped.
var ErrStopped = errors.New("the server has stopped")

// Server is one running node.
type Server struct {
	cfg      Config
	protocol protocol.Config
	seed     wire.Seed
	inbox    chan *delivery
	peers    []*wire.Outbox
	stop     context.CancelFunc
	done     chan struct{}
	err      error
	syncs    func() uint64
}

// inboxSize bounds the deliveries that wait for the loop. When it is full,
// connections are not read, and TCP pushes back.
const inboxSize = 256

// Start recovers the node from its log and serves until Close.
func Start(cfg Config) (server *Server, err error) {
	defer func() {
		if err != nil && cfg.Listener != nil {
			err = errors.Join(err, cfg.Listener.Close())
		}
	}()
	protocolCfg, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	s := &Server{
		cfg: cfg, protocol: protocolCfg, seed: wire.SeedFor(cfg.Cluster.String()),
		inbox: make(chan *delivery, inboxSize), done: make(chan struct{}),
	}
	for range cfg.Cluster.Members {
		s.peers = append(s.peers, wire.NewOutbox())
	}
	l, err := recoverLoop(s)
	if err != nil {
		return nil, err
	}
	listener := cfg.Listener
	if listener == nil {
		if listener, err = net.Listen("tcp", cfg.Cluster.Members[protocolCfg.Self].Addr); err != nil {
			return nil, errors.Join(err, l.log.Close())
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop, s.syncs = stop, l.log.Syncs
	go s.serve(ctx, l, listener)
	return s, nil
}

func (s *Server) serve(ctx context.Context, l *loop, listener net.Listener) {
	var workers sync.WaitGroup
	workers.Go(func() { s.accept(ctx, listener, &workers) })
	for id := range protocol.FirstNodes(len(s.peers)).Without(s.protocol.Self).All() {
		workers.Go(func() { s.feedPeer(ctx, id) })
	}
	err := l.run(ctx)
	s.stop()
	err = errors.Join(err, listener.Close())
	workers.Wait()
	s.err = errors.Join(err, l.log.Close())
	close(s.done)
}

// Done is closed once the server has stopped: after Close, or by itself when its
// log or its resource failed. Close then returns the cause.
func (s *Server) Done() <-chan struct{} { return s.done }

// Syncs counts the syncs of the log since Start.
func (s *Server) Syncs() uint64 { return s.syncs() }

// Close stops the server and returns the error that stopped it first, if any.
func (s *Server) Close() error {
	s.stop()
	<-s.done
	return s.err
}

// Join makes this node's RM a participant of a transaction that Client.Create
// opened. When the transaction closes, the node calls prepare (section 6.1).
// After an error the RM may or may not have joined: abort the transaction.
func (s *Server) Join(ctx context.Context, id TxnID, prepare PrepareFunc) error {
	answers := make(chan codec.Answer, 1)
	d := &delivery{
		requests: []protocol.Request{{Op: protocol.OpJoin, ID: id, Parts: []protocol.Part{{RM: s.protocol.Self}}}},
		callback: prepare,
		respond:  func(a *codec.Answer) { answers <- *a },
	}
	for inbox := s.inbox; ; inbox = nil {
		select {
		case inbox <- d:
		case a := <-answers:
			if a.Refusal != protocol.NotRefused {
				return fmt.Errorf("join %s: %w", id, a.Refusal)
			}
			return nil
		case <-s.done:
			return ErrStopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
