package runner

import (
	"context"
	"sync"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/internal/rundir"
)

// checkInterval is longer than the last two phases take on a sound system.
const checkInterval = 1500 * time.Millisecond

// stopEarly checks the history so far whenever the last phases drag on. A broken
// cluster often never settles, and a search need not sit out its deadlines to
// learn what it knows already. The context ends once the runner has enough.
func (r *run) stopEarly(ctx context.Context) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var checking sync.WaitGroup
	checking.Go(func() {
		for wait := checkInterval; r.runner.Enough != nil && ctxtime.Sleep(ctx, wait); {
			began := time.Now()
			_ = r.recorder.history.Flush() // the recorder reports an error as it closes
			if sofar, err := rundir.Check(r.dir, checker.Options{SearchTime: checkInterval, Checkers: r.Checkers}); err == nil && r.runner.Enough(sofar.Result) {
				r.stoppedEarly.Store(true)
				cancel()
			}
			// Checking must not take the time that the cluster has to settle in.
			wait = max(checkInterval, 5*time.Since(began))
		}
	})
	return ctx, func() {
		cancel()
		checking.Wait()
	}
}
