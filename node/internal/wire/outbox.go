package wire

import (
	"context"
	"net"
	"runtime"
	"sync"
	"time"
)

const (
	outboxLimit  = 4 * MaxFrame
	writeTimeout = 5 * time.Second
)

// Outbox is a bounded queue of frames for one connection. Whatever gathers
// during one write leaves in the next.
type Outbox struct {
	mu     sync.Mutex
	queued []byte
	wake   chan struct{}
}

// NewOutbox returns an empty Outbox.
func NewOutbox() *Outbox { return &Outbox{wake: make(chan struct{}, 1)} }

// Put copies whole frames into the queue, or reports that they do not fit.
func (o *Outbox) Put(frames []byte) bool {
	o.mu.Lock()
	fits := len(o.queued)+len(frames) <= outboxLimit
	if fits {
		o.queued = append(o.queued, frames...)
	}
	o.mu.Unlock()
	select {
	case o.wake <- struct{}{}:
	default:
	}
	return fits
}

// Discard empties the queue.
func (o *Outbox) Discard() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queued = o.queued[:0]
}

// Pump writes the queue to conn until a write fails or ctx ends.
func (o *Outbox) Pump(ctx context.Context, conn net.Conn) error {
	var batch []byte
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-o.wake:
		}
		runtime.Gosched() // callers that are about to add a frame go first
		o.mu.Lock()
		batch, o.queued = o.queued, batch[:0]
		o.mu.Unlock()
		if len(batch) == 0 {
			continue
		}
		if err := conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
			return err
		}
		if _, err := conn.Write(batch); err != nil {
			return err
		}
	}
}
