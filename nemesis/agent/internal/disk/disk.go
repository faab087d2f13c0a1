package disk

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// Options says how a disk behaves, and lets the agent see into it. The zero value is posix, unwatched.
type Options struct {
	// Ext4 has a power cut lose only what ext4 can.
	Ext4 bool
	// KeepOld keeps earlier states of the files, for rule.RollBackFile.
	KeepOld bool

	// Watching reports whether Event wants to be called, which costs a lock.
	Watching func() bool
	// Event is called before and after an operation, and may block. False means that the server died meanwhile.
	Event func(Event) bool
	// Failing is called before the server is shown an injected error.
	Failing func()
	// Unmounting is called before the disk is unmounted, which it also is to change it.
	Unmounting func() error

	clock func() time.Time
}

// Event is the start or the end of an operation.
type Event struct {
	Op    rule.DiskOp
	After bool
	Paths []string // a rename has two
}

func (o *Options) now() time.Time {
	if o.clock != nil {
		return o.clock()
	}
	return time.Now()
}

// Disk is a mounted file system.
type Disk struct {
	mountPoint string
	opts       Options
	server     *fuse.Server

	mu           sync.Mutex
	store        *store
	rules        []rule.Rule
	hits         rule.Hits
	interruption *interruption
}

// Mount serves the files kept in storeDir at mountPoint.
func Mount(storeDir, mountPoint string, opts Options) (*Disk, error) {
	s, err := openStore(storeDir, opts)
	if err != nil {
		return nil, fmt.Errorf("open the disk's store: %w", err)
	}
	d := &Disk{mountPoint: mountPoint, opts: opts, store: s, hits: rule.Hits{}, interruption: &interruption{came: make(chan struct{})}}
	if err := d.mount(); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *Disk) mount() (err error) {
	// Every change comes through the kernel, or is followed by a new mount, so its caches stay true.
	cache, root := time.Hour, os.Geteuid() == 0
	options := &fs.Options{
		MountOptions: fuse.MountOptions{
			Name: "splitvote", FsName: "splitvote", DirectMountStrict: root, AllowOther: root,
			DisableSplice: true, ExtraCapabilities: capabilities,
		},
		EntryTimeout: &cache, AttrTimeout: &cache, NullPermissions: true, RootStableAttr: &fs.StableAttr{Ino: rootInode},
	}
	if d.server, err = fuse.NewServer(writeBacks{fs.NewNodeFS(&node{disk: d, ino: rootInode}, options)}, d.mountPoint, &options.MountOptions); err == nil {
		go d.server.Serve()
		err = d.server.WaitMount()
	}
	if err != nil {
		return fmt.Errorf("mount FUSE on %s: %w", d.mountPoint, err)
	}
	return nil
}

// Unmount ends the file system. Nothing may have files open in it.
func (d *Disk) Unmount() error {
	if d.opts.Unmounting != nil {
		if err := d.opts.Unmounting(); err != nil {
			return err
		}
	}
	if err := d.server.Unmount(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, n := range d.store.Inodes {
		n.closeBacking()
		n.handles = 0
	}
	return nil
}

// with runs a function on the store, as it is by now.
func (d *Disk) with(use func(s *store) error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.store.age()
	return use(d.store)
}

// offline changes the store behind the kernel's back. The server must be dead.
func (d *Disk) offline(change func(s *store) error) error {
	if err := d.Unmount(); err != nil {
		return err
	}
	return errors.Join(d.with(change), d.mount())
}

// Save keeps the state, unsynced parts and all, for a later Mount.
func (d *Disk) Save() error { return d.with((*store).save) }

// Serve readies the disk for a new process of the server. Pages whose write-back
// failed leave the cache, and what is written from now on is not the set-up's.
func (d *Disk) Serve() error {
	d.mu.Lock()
	d.store.serving, d.store.latest = true, synced{}
	failed := d.store.hasFailedPages()
	d.mu.Unlock()
	if !failed {
		return nil
	}
	return d.offline(func(s *store) error {
		s.evict()
		return nil
	})
}

// Written reports whether the server has ever written to a file here.
func (d *Disk) Written() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.Written
}

// Damage harms the disk, and says how. The server must be dead.
func (d *Disk) Damage(damage rule.Damage) (done rule.Damaged, err error) {
	err = d.offline(func(s *store) (err error) {
		if damage.Harm == rule.CutPower {
			done, err = s.cutPower(damage)
		} else {
			done.Detail, err = s.harm(damage)
		}
		return err
	})
	return done, err
}

// Repair ends the last Damage other than a power cut. The server must be dead.
func (d *Disk) Repair() error { return d.offline((*store).repair) }

// Damaged reports whether there is a Damage that Repair has not ended.
func (d *Disk) Damaged() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.store.Undo.Active
}

// Files gives each regular file as the server sees it. The reader is good only during the call.
func (d *Disk) Files(visit func(path string, size int64, contents io.ReaderAt)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.store.files() {
		visit(l.path, d.store.Inodes[l.Inode].Size, reader{d.store, l.Inode})
	}
}
