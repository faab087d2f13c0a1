package agent

import (
	"bytes"
	"context"
	"io"
	"slices"
	"sync"
	"time"
)

const (
	maxBuffered = 16 << 20 // past this the server's writes block
	maxLine     = 16 << 20 // a longer line is broken up
	readSize    = 512 << 10
	// gathering trades a little delay for far fewer reads and calls.
	gathering = 20 * time.Millisecond
)

// output holds what the server printed until the harness takes it.
type output struct {
	ctx      context.Context
	mu       sync.Mutex
	changed  *sync.Cond
	pieces   []Output
	buffered int
	idle     bool // the harness has dealt with all that it took
}

func newOutput(ctx context.Context) *output {
	o := &output{ctx: ctx}
	o.changed = sync.NewCond(&o.mu)
	context.AfterFunc(ctx, func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.changed.Broadcast()
	})
	return o
}

func (o *output) await(condition func() bool) {
	for !condition() && o.ctx.Err() == nil {
		o.changed.Wait()
	}
}

func (o *output) put(piece Output) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.await(func() bool { return o.buffered < maxBuffered })
	if o.ctx.Err() == nil {
		o.pieces, o.buffered = append(o.pieces, piece), o.buffered+len(piece.Text)
		o.changed.Broadcast()
	}
}

func (o *output) take() []Output {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.idle = true
	o.changed.Broadcast()
	o.await(func() bool { return len(o.pieces) > 0 })
	o.idle = false
	pieces := o.pieces
	o.pieces, o.buffered = nil, 0
	o.changed.Broadcast()
	return pieces
}

func (o *output) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.await(func() bool { return o.idle && len(o.pieces) == 0 })
}

// copyLines takes whole lines from r until it ends, and shows them to the observer first.
func (o *output) copyLines(r io.Reader, observer *observer, dead <-chan struct{}) {
	var buffer []byte
	for {
		buffer = slices.Grow(buffer, readSize)
		n, err := r.Read(buffer[len(buffer):cap(buffer)])
		whole := 0
		if end := bytes.LastIndexByte(buffer[len(buffer):len(buffer)+n], '\n'); end >= 0 {
			whole = len(buffer) + end + 1
		}
		buffer = buffer[:len(buffer)+n]
		// An event that a kill cut short is dropped; a last word is kept.
		if rest := buffer[whole:]; len(rest) >= maxLine || err != nil && len(rest) > 0 && !bytes.HasPrefix(rest, []byte(EventPrefix)) {
			buffer = append(buffer, '\n')
			whole = len(buffer)
		}
		if whole > 0 {
			observer.printed(buffer[:whole])
			o.put(Output{Text: bytes.Clone(buffer[:whole])})
			buffer = buffer[:copy(buffer, buffer[whole:])]
		}
		if err != nil {
			return
		}
		if n < readSize/16 && !observer.eager() {
			select {
			case <-time.After(gathering):
			case <-dead:
			}
		}
	}
}
