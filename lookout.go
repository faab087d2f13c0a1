package splitvote

import (
	"context"
	"sync"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/ctxtime"
)

// lookoutInterval is longer than the last two phases take on a sound system.
const lookoutInterval = 1500 * time.Millisecond

// lookOut checks the history so far whenever the last phases drag on. A broken
// cluster often never settles, and a search need not sit out its deadlines to
// learn what it knows already. The context ends once the stage has enough.
func (r *run) lookOut(ctx context.Context) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var looking sync.WaitGroup
	looking.Go(func() {
		for wait := lookoutInterval; r.stage.enough != nil && ctxtime.Sleep(ctx, wait); {
			began := time.Now()
			_ = r.recorder.history.Flush() // the recorder reports an error as it closes
			if sofar, err := CheckStored(r.dir, checker.Options{SearchTime: lookoutInterval, Checkers: r.Checkers}); err == nil && r.stage.enough(sofar.Result) {
				r.condemned.Store(true)
				cancel()
			}
			// Checking must not take the time that the cluster has to settle in.
			wait = max(lookoutInterval, 5*time.Since(began))
		}
	})
	return ctx, func() {
		cancel()
		looking.Wait()
	}
}

func invalid(r *checker.Result) bool { return r.Verdict == checker.Invalid }
