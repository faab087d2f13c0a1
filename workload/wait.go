package workload

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
)

// maxExtension bounds a wait, in deadlines, however long the RMs go on deciding.
const maxExtension = 6

// progress is what the RMs have done about old transactions. A round lasts from one
// start or stop of the clients to the next, and a transaction of an earlier one is old.
type progress struct {
	round   atomic.Int64
	last    atomic.Pointer[time.Time] // when an RM last decided an old transaction, or came back
	tooSlow atomic.Bool               // a wait reached its bound while they still did
}

func (p *progress) note() { p.last.Store(new(time.Now())) }

// wait is a deadline that counts from the RMs' last progress, so that a system
// that is working through a backlog is not taken for a blocked one.
type wait struct {
	progress *progress
	began    time.Time
	patience time.Duration
}

func (d *Driver) newWait(patience time.Duration) wait { return wait{&d.progress, time.Now(), patience} }

func (w wait) over() bool {
	from := w.began
	if last := w.progress.last.Load(); last != nil && last.After(from) {
		from = *last
	}
	switch {
	case time.Since(from) > w.patience:
		return true
	case time.Since(w.began) > maxExtension*w.patience:
		w.progress.tooSlow.Store(true)
		return true
	}
	return false
}

// Await reports whether a condition came true before ctx ended, or before the RMs
// had made no progress with their old transactions for the length of patience.
func (d *Driver) Await(ctx context.Context, patience time.Duration, condition func() bool) bool {
	for w := d.newWait(patience); !condition(); {
		if w.over() || !ctxtime.Sleep(ctx, 5*time.Millisecond) {
			return false
		}
	}
	return true
}
