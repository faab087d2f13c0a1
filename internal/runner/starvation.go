package runner

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/internal/ctxtime"
)

// starvation measures how much of a phase this process was kept from running.
// The servers share its machine, and no protocol makes progress while its
// processes stand still for longer than its time-outs.
type starvation struct {
	began time.Time
	lost  atomic.Int64 // nanoseconds
}

// watch counts, until ctx ends, the stalls that are a good part of the time-out.
func (s *starvation) watch(ctx context.Context, timeout time.Duration) {
	const tick = 20 * time.Millisecond
	for last := time.Now(); ctxtime.Sleep(ctx, tick); last = time.Now() {
		if late := time.Since(last) - tick; late > timeout/4 {
			s.lost.Add(int64(late))
		}
	}
}

func (s *starvation) reset() {
	s.began = time.Now()
	s.lost.Store(0)
}

// The shares of a phase that must be lost to excuse it. A new transaction has to
// finish within its time-outs. One in doubt is retried for ever, and little excuses that.
const excusesNoCommits, excusesUndecided = 0.25, 0.75

// share returns how much of the time since reset was lost.
func (s *starvation) share() float64 { return float64(s.lost.Load()) / float64(time.Since(s.began)) }
