package wire

import (
	"context"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// outboxLimit is the backlog at which an outbox takes no more.
	outboxLimit = 16 * MaxFrame
	// writeTimeout is for each MaxFrame of bytes.
	writeTimeout = 5 * time.Second
)

// Outbox is a bounded queue of frames for one connection. Whatever gathers
// during one write leaves in the next.
type Outbox struct {
	mu      sync.Mutex
	queued  []byte
	wake    chan struct{}
	emptied chan struct{} // made for those who wait for room, and closed when there is some
}

// NewOutbox returns an empty Outbox.
func NewOutbox() *Outbox { return &Outbox{wake: make(chan struct{}, 1)} }

// Put copies whole frames into the queue, however many, or reports that it was full already.
func (o *Outbox) Put(frames []byte) bool { return o.Offer(frames) == nil }

// Offer is Put for a caller who can wait. If the queue is full, it returns a channel that is closed once it is not.
func (o *Outbox) Offer(frames []byte) (room <-chan struct{}) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queued) >= outboxLimit {
		if o.emptied == nil {
			o.emptied = make(chan struct{})
		}
		return o.emptied
	}
	o.queued = append(o.queued, frames...)
	select {
	case o.wake <- struct{}{}:
	default:
	}
	return nil
}

// Discard empties the queue.
func (o *Outbox) Discard() { o.swap(nil) }

// swap returns what is queued, and goes on in the spare buffer.
func (o *Outbox) swap(spare []byte) (queued []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.emptied != nil {
		close(o.emptied)
	}
	queued, o.queued, o.emptied = o.queued, Reuse(spare), nil
	return queued
}

// Reuse empties a buffer, and lets go of one that a burst has made large.
func Reuse(buffer []byte) []byte {
	if cap(buffer) > MaxFrame {
		return nil
	}
	return buffer[:0]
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
		batch = o.swap(batch)
		for piece := range slices.Chunk(batch, MaxFrame) {
			if err := conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
				return err
			}
			if _, err := conn.Write(piece); err != nil {
				return err
			}
		}
	}
}
