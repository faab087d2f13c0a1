package runner

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/splitvote/splitvote/checker/overview"
	"github.com/splitvote/splitvote/checker/report"
	"github.com/splitvote/splitvote/internal/ctxtime"
	"github.com/splitvote/splitvote/internal/rundir"
	"github.com/splitvote/splitvote/internal/site"
)

const (
	// maxSamples bounds the measurements of one kind, and maxErrors the error texts whose site is remembered.
	maxSamples, maxErrors = 200, 4096
)

// observation is what a run learns of its system beside the history: the sites, and the pace.
type observation struct {
	mu                  sync.Mutex
	sightings           []site.Sighting
	errors              map[string]*site.Tally // by node
	siteOf              map[string]string      // by an error's text
	setup, start        time.Duration
	commits, recoveries []time.Duration
	watches             map[string]watch // by node

	watching sync.WaitGroup
}

// watch follows a server's recovery. Its context ends when that has.
type watch struct {
	context.Context
	end func()
}

// recovering reports whether any of the nodes has been restarted, and is not ready yet.
func (o *observation) recovering(nodes []string) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.ContainsFunc(nodes, func(node string) bool { w, has := o.watches[node]; return has && w.Err() == nil })
}

func (o *observation) add(sightings []site.Sighting) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.sightings = append(o.sightings, sightings...)
}

func (o *observation) sample(samples *[]time.Duration, took time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(*samples) < maxSamples {
		*samples = append(*samples, took)
	}
}

// failed counts a client's error, and returns its site.
func (o *observation) failed(node, text string) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	name, known := o.siteOf[text]
	if !known {
		if o.siteOf == nil || len(o.siteOf) == maxErrors {
			o.siteOf = map[string]string{}
		}
		name = site.Of(site.Error, text)
		o.siteOf[text] = name
	}
	if o.errors == nil {
		o.errors = map[string]*site.Tally{}
	}
	if o.errors[node] == nil {
		o.errors[node] = &site.Tally{}
	}
	o.errors[node].Add(site.Site{Name: name, During: site.Serving})
	return name
}

// Median returns that of the samples that are not 0, or the lower of two; or 0.
func Median(samples []time.Duration) time.Duration {
	taken := slices.DeleteFunc(slices.Sorted(slices.Values(samples)), func(d time.Duration) bool { return d == 0 })
	if len(taken) == 0 {
		return 0
	}
	return taken[(len(taken)-1)/2]
}

func (o *observation) pace() report.Pace {
	o.mu.Lock()
	defer o.mu.Unlock()
	return report.Pace{Setup: o.setup, Start: o.start, Commit: Median(o.commits), Recovery: Median(o.recoveries)}
}

// result is called once the servers and the clients have stopped.
func (o *observation) result(faults []overview.Fault) *rundir.Observed {
	observed := &rundir.Observed{Sightings: o.sightings, Pace: o.pace()}
	for node, tally := range o.errors {
		observed.Sightings = append(observed.Sightings, tally.Take(node)...)
	}
	// A failover is the time that the system took to get back to work while one fault, and no other, was in force.
	for i, f := range faults {
		resumed := f.From + f.Resumed
		overlaps := func(other overview.Fault) bool { return other.From < resumed && f.From < other.To }
		if resumed < f.To && !slices.ContainsFunc(faults[:i], overlaps) && !slices.ContainsFunc(faults[i+1:], overlaps) {
			observed.Pace.Failover = max(observed.Pace.Failover, f.Resumed)
		}
	}
	return observed
}

// operationEnded is told of each of the clients' operations.
func (r *run) operationEnded(node string, took time.Duration, err error) {
	if err == nil {
		r.observation.sample(&r.observation.commits, took)
	} else if r.namesErrors {
		r.nemesis.ClientFailed(node, r.observation.failed(node, err.Error()))
	}
}

// restarted follows a server's new process until it is ready, or has been replaced, or ctx ends.
func (r *run) restarted(ctx context.Context, node string) {
	r.driver.Restarted(node)
	o := &r.observation
	ctx, cancel := context.WithCancel(ctx)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.watches == nil {
		o.watches = map[string]watch{}
	}
	if earlier, has := o.watches[node]; has {
		earlier.end()
	}
	o.watches[node] = watch{ctx, cancel}
	o.watching.Go(func() {
		defer cancel()
		const shortest, longest = 3 * time.Millisecond, 100 * time.Millisecond
		began := time.Now()
		for ctxtime.Sleep(ctx, min(shortest+time.Since(began)/10, longest)) {
			if r.ready(ctx, node) == nil && ctx.Err() == nil {
				o.sample(&o.recoveries, time.Since(began))
				_ = r.cluster.Named(node)[0].Agent().Ready() // if the agent is gone, so is this process
				r.driver.Recovered(node)
				return
			}
		}
	})
}

// awaitRecoveries gives the servers that were restarted last a deadline of their own. Progress is
// promised from when they are back, and one that does not come back fails the phase that follows.
func (r *run) awaitRecoveries(ctx context.Context, nodes []string) {
	r.driver.Await(ctx, r.Deadline, func() bool { return !r.observation.recovering(nodes) || r.crashed() })
}
