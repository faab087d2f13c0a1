package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/protocol"
)

const (
	logFile     = "log.db"
	tailFile    = "log.tail"
	draftSuffix = ".new"
	lockTimeout = time.Second

	snapshotEntries = 3 // the owner, the resource and the records

	// bbolt syncs a commit's pages and then its meta page. A rewrite also makes
	// a file, two buckets and a name.
	syncsPerCommit, syncsPerRewrite = 2, 6

	// compactAfter is the least growth that is worth a new file.
	compactAfter = 2 << 20
	// compactFactor is the same, in snapshots. It trades the log's size for the time spent rewriting it.
	compactFactor = 3
)

// Options says which log to open.
type Options struct {
	Dir   string
	Owner string // the node and its cluster; another's log is refused

	// UnsafeNoSync leaves appends in the page cache.
	UnsafeNoSync bool
}

// Log is an open log. After any error it must be closed: what a failed fsync
// left on disk is unknown.
type Log struct {
	dir    *os.File
	owner  string
	noSync bool
	store  *raftboltdb.BoltStore
	tail   *os.File
	last   uint64
	buf    []byte
	syncs  atomic.Uint64

	journal journal

	snapshotBytes, appendedBytes int
}

// Open locks the directory, creating it if need be, and reads the log. Call
// Rewrite before the first Append: that also makes durable whatever was read
// from the page cache after a kill.
func Open(opts Options) (*Log, Contents, error) {
	dir, err := lockDir(opts.Dir)
	if err != nil {
		return nil, Contents{}, fmt.Errorf("open the log in %s: %w", opts.Dir, err)
	}
	l := &Log{dir: dir, owner: opts.Owner, noSync: opts.UnsafeNoSync}
	contents, err := l.load()
	if err == nil {
		err = l.openTail()
	}
	if err == nil {
		err = l.openJournal()
	}
	if err != nil {
		return nil, Contents{}, errors.Join(fmt.Errorf("open the log in %s: %w", opts.Dir, err), l.Close())
	}
	return l, contents, nil
}

func lockDir(path string) (*os.File, error) {
	if err := makeDirDurably(filepath.Clean(path)); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another process is using it: %w", err), dir.Close())
	}
	return dir, nil
}

func makeDirDurably(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := makeDirDurably(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncPath(filepath.Dir(path))
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func (l *Log) path(name string) string { return filepath.Join(l.dir.Name(), name) }

func (l *Log) openTail() (err error) {
	if l.last == 0 {
		if err := l.create(tailFile, sealEntry(beginEntry(nil, entryTail, 0))); err != nil {
			return err
		}
	}
	l.tail, err = os.OpenFile(l.path(tailFile), os.O_WRONLY, 0)
	return err
}

func (l *Log) create(name string, contents []byte) error {
	draft := l.path(name + draftSuffix)
	if err := os.WriteFile(draft, contents, 0o600); err != nil {
		return err
	}
	if err := syncPath(draft); err != nil {
		return err
	}
	return l.publish(name)
}

// publish gives a synced draft its name. A file is never built under that name:
// bbolt dies on one that was cut short during its creation.
func (l *Log) publish(name string) error {
	if err := os.Rename(l.path(name+draftSuffix), l.path(name)); err != nil {
		return err
	}
	return l.dir.Sync()
}

// markTail needs no sync: a marker that lags behind the log is still true.
func (l *Log) markTail() error {
	l.buf = sealEntry(beginEntry(l.buf, entryTail, l.last))
	_, err := l.tail.WriteAt(l.buf, 0)
	return err
}

func packRecords(b []byte, index uint64, records []protocol.Record) []byte {
	b = beginEntry(b, entryRecords, index)
	for i := range records {
		b = codec.AppendRecord(b, &records[i])
	}
	return sealEntry(b)
}

// Append makes the records durable, all or none.
func (l *Log) Append(records []protocol.Record) error {
	l.buf = packRecords(l.buf, l.last+1, records)
	if err := l.write(l.buf); err != nil {
		return fmt.Errorf("write the log in %s: %w", l.dir.Name(), err)
	}
	l.last++
	l.appendedBytes += len(l.buf) + entryOverhead
	return l.markTail()
}

// entryOverhead is roughly what raft-boltdb adds to an entry.
const entryOverhead = 100

// Syncs counts those of appends and rewrites. It may be called at any time.
func (l *Log) Syncs() uint64 { return l.syncs.Load() }

// usualRecord is roughly the size of one.
const usualRecord = 32

// Bloated reports whether a Rewrite would pay for itself.
func (l *Log) Bloated() bool {
	return l.appendedBytes > max(compactAfter, compactFactor*l.snapshotBytes)
}

// Rewrite atomically replaces the log with the contents.
func (l *Log) Rewrite(contents Contents) error {
	if err := l.rewrite(contents); err != nil {
		return fmt.Errorf("rewrite %s: %w", l.path(logFile), err)
	}
	return nil
}

func (l *Log) rewrite(contents Contents) error {
	draft := l.path(logFile + draftSuffix)
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	store, err := raftboltdb.New(raftboltdb.Options{Path: draft, NoSync: l.noSync, BoltOptions: &bbolt.Options{
		// The file is only ever reopened for reading, which needs no free list.
		Timeout: lockTimeout, NoFreelistSync: true,
	}})
	if err != nil {
		return err
	}
	salt := 1 + rand.Uint32N(math.MaxUint32)
	head := binary.BigEndian.AppendUint32(binary.AppendUvarint(beginEntry(nil, entryOwner, l.last+1), contents.Batches), salt)
	entries := [snapshotEntries]*raft.Log{
		{Index: l.last + 1, Data: sealEntry(append(head, l.owner...))},
		{Index: l.last + 2, Data: sealEntry(append(beginEntry(nil, entryResource, l.last+2), contents.Resource...))},
		{Index: l.last + 3, Data: packRecords(make([]byte, 0, usualRecord*len(contents.Records)), l.last+3, contents.Records)},
	}
	if err = store.StoreLogs(entries[:]); err == nil && l.noSync {
		err = store.Sync()
	}
	if err == nil {
		err = l.publish(logFile)
	}
	if err != nil {
		return errors.Join(err, store.Close())
	}
	old := l.store
	l.store, l.last, l.journal.used = store, l.last+snapshotEntries, l.journal.used[:0]
	l.journal.salt = salt
	l.syncs.Add(syncsPerRewrite)
	l.snapshotBytes, l.appendedBytes = len(entries[1].Data)+len(entries[2].Data), 0
	if old != nil {
		err = old.Close()
	}
	return errors.Join(err, l.markTail())
}

// Close releases the log.
func (l *Log) Close() error {
	var storeErr, tailErr, journalErr error
	if l.store != nil {
		storeErr = l.store.Close()
	}
	if l.tail != nil {
		tailErr = l.tail.Close()
	}
	if l.journal.file != nil {
		journalErr = l.journal.file.Close()
	}
	return errors.Join(storeErr, tailErr, journalErr, l.dir.Close())
}
