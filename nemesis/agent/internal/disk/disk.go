package disk

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Hooks lets the agent see into the disk.
type Hooks struct {
	// Syncing is called as an fsync begins, and may block. False means that the
	// server died first.
	Syncing func() bool
	// Failing is called before the server is handed an injected error.
	Failing func()
}

// Disk is a mounted file system.
type Disk struct {
	mountPoint string
	hooks      Hooks
	server     *fuse.Server

	mu           sync.Mutex
	store        *store
	rules        []rule.Rule
	hits         rule.Hits
	interruption *interruption
}

// interruption ends the slow fsyncs that began before it.
type interruption struct {
	came chan struct{}
	died bool
}

// Mount serves the files kept in storeDir at mountPoint.
func Mount(storeDir, mountPoint string, hooks Hooks) (*Disk, error) {
	s, err := openStore(storeDir)
	if err != nil {
		return nil, fmt.Errorf("open the disk's store: %w", err)
	}
	d := &Disk{mountPoint: mountPoint, hooks: hooks, store: s, hits: rule.Hits{}, interruption: &interruption{came: make(chan struct{})}}
	if err := d.mount(); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Disk) mount() (err error) {
	// Every change comes through the kernel, or is followed by a new mount, so its caches stay true.
	cache, root := time.Hour, os.Geteuid() == 0
	d.server, err = fs.Mount(d.mountPoint, &node{disk: d, ino: rootInode}, &fs.Options{
		MountOptions: fuse.MountOptions{
			Name: "splitvote", FsName: "splitvote", DirectMountStrict: root, AllowOther: root,
			DisableXAttrs: true, DisableSplice: true,
		},
		EntryTimeout: &cache, AttrTimeout: &cache, NullPermissions: true, RootStableAttr: &fs.StableAttr{Ino: rootInode},
	})
	if err != nil {
		return fmt.Errorf("mount FUSE on %s: %w", d.mountPoint, err)
	}
	return nil
}

// Unmount ends the file system. Nothing may have files open in it.
func (d *Disk) Unmount() error { return d.server.Unmount() }

// Save keeps the state, unsynced parts and all, for a later Mount.
func (d *Disk) Save() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.save()
}

// Serve says that what is written from now on is the server's doing, and not its set-up's.
func (d *Disk) Serve() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.store.serving = true
}

// Written reports whether the server has ever written to a file here.
func (d *Disk) Written() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.Written
}

// Apply replaces the rules, and returns the hits since the last call.
func (d *Disk) Apply(rules []rule.Rule) rule.Hits {
	d.mu.Lock()
	defer d.mu.Unlock()
	hits := d.hits
	d.rules, d.hits = rules, rule.Hits{}
	return hits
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

// CutPower loses what was not synced, and says how much that was. The server must be dead.
func (d *Disk) CutPower(torn bool, seed uint64) (string, error) {
	if err := d.Unmount(); err != nil {
		return "", err
	}
	var random *rand.Rand
	if torn {
		random = rand.New(rand.NewPCG(seed, 0))
	}
	d.mu.Lock()
	lost, err := d.store.cutPower(random)
	d.mu.Unlock()
	return lost.String(), errors.Join(err, d.mount())
}

// FlipBit flips a bit and says where, or returns "" if there is no data. The server must be dead.
func (d *Disk) FlipBit(seed uint64) (string, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.flipBit(rand.New(rand.NewPCG(seed, 0)))
}

// RestoreBit undoes FlipBit. The server must be dead.
func (d *Disk) RestoreBit() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.store.Flip = nil
	return nil
}

// Flipped reports whether FlipBit is in force.
func (d *Disk) Flipped() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.Flip != nil
}

// injected returns errno if a rule with the action is in force. d.mu is held.
func (d *Disk) injected(action rule.Action, errno syscall.Errno) syscall.Errno {
	result := fs.OK
	for _, r := range d.rules {
		if r.Action == action {
			d.hits[r.Fault]++
			d.hooks.Failing()
			result = errno
		}
	}
	return result
}

// awaitSync does the waiting of an fsync, and reports whether the sync may happen.
func (d *Disk) awaitSync() bool {
	var delay time.Duration
	d.mu.Lock()
	interruption := d.interruption
	for _, r := range d.rules {
		if r.Action == rule.SlowSync {
			d.hits[r.Fault]++
			delay += r.Delay
		}
	}
	d.mu.Unlock()
	if !d.hooks.Syncing() {
		return false
	}
	if delay > 0 {
		select {
		case <-time.After(delay):
		case <-interruption.came:
			return !interruption.died
		}
	}
	return true
}
