package disk

import (
	"path"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Apply replaces the rules, and returns the hits since the last call.
func (d *Disk) Apply(rules []rule.Rule) rule.Hits {
	d.mu.Lock()
	defer d.mu.Unlock()
	hits := d.hits
	d.rules, d.hits = rules, rule.Hits{}
	return hits
}

// target is what an operation acts on: an inode, or a name in one.
type target struct {
	ino  uint64
	name string
}

func (t target) path(s *store) string { return path.Join(s.pathOf(t.ino), t.name) }

// inForce returns the rules with an action that cover a target. d.mu is held.
func (d *Disk) inForce(action rule.Action, t target) (rules []rule.Rule) {
	for _, r := range d.rules {
		if r.Action == action && (len(r.Paths) == 0 || r.Paths.Match(t.path(d.store))) {
			rules = append(rules, r)
		}
	}
	return rules
}

// fail counts a failure that the server is about to be shown, and reports whether there is one. d.mu is held.
func (d *Disk) fail(rules []rule.Rule) bool {
	for _, r := range rules {
		d.hits[r.Fault]++
	}
	if len(rules) > 0 && d.opts.Failing != nil {
		d.opts.Failing()
	}
	return len(rules) > 0
}

// watched runs an operation between its two events. If the server dies at the first, it never happens.
func (d *Disk) watched(op rule.DiskOp, operation func() syscall.Errno, targets ...target) syscall.Errno {
	if d.opts.Watching == nil || !d.opts.Watching() {
		return operation()
	}
	event := Event{Op: op}
	d.mu.Lock()
	for _, t := range targets {
		event.Paths = append(event.Paths, t.path(d.store))
	}
	d.mu.Unlock()
	if !d.opts.Event(event) {
		return syscall.EIO
	}
	errno := operation()
	event.After = true
	if errno == fs.OK {
		d.opts.Event(event)
	}
	return errno
}

// interruption ends the slow fsyncs that began before it.
type interruption struct {
	came chan struct{}
	died bool
}

// Interrupt cuts short the slow fsyncs in progress: the kernel lets no process
// die or stop while it waits for one. If the server died, they never happen.
func (d *Disk) Interrupt(died bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.interruption.died = died
	close(d.interruption.came)
	d.interruption = &interruption{came: make(chan struct{})}
}

// awaitSync does the waiting of an fsync, and reports whether the sync may happen.
func (d *Disk) awaitSync(ino uint64) bool {
	var delay time.Duration
	d.mu.Lock()
	interruption := d.interruption
	for _, r := range d.inForce(rule.SlowSync, target{ino: ino}) {
		d.hits[r.Fault]++
		delay += r.Delay
	}
	d.mu.Unlock()
	if delay > 0 {
		select {
		case <-time.After(delay):
		case <-interruption.came:
			return !interruption.died
		}
	}
	return true
}
