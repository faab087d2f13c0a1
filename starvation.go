package splitvote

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

// starved reports whether a quarter of the time since reset was lost.
func (s *starvation) starved() bool { return 4*time.Duration(s.lost.Load()) > time.Since(s.began) }
