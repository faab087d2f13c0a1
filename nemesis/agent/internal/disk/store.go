// Package disk is a FUSE file system that knows what has been synced, and can
// lose the rest. It promises no more than POSIX does: fsync of a file keeps its
// bytes and size, and only fsync of a directory keeps the names in it.
package disk

import (
	"encoding/gob"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	rootInode = 1
	indexFile = "index"

	// maxPending is how many changes to directories may be unsynced. Older ones
	// reach the disk by themselves, as they would with a journal.
	maxPending = 4096
)

// store is the file system's state, free of FUSE. The bytes of inode n are in
// the real file named n; all else is here, and is saved with gob.
type store struct {
	dir       string
	serving   bool // the set-up is over
	Inodes    map[uint64]*inode
	LastInode uint64
	Pending   []dirChange // oldest first
	Flip      *flip
	Written   bool // the server has written to some file
}

type inode struct {
	Mode, UID, GID uint32
	Modified       time.Time
	Links          int
	Target         string // of a symbolic link

	Entries, SyncedEntries map[string]uint64

	Size, SyncedSize int64
	// Undo has the sectors written since the last sync, with what they held then.
	Undo   map[int64][]byte
	Shrunk bool // cut below SyncedSize since then

	backing *os.File
	handles int
}

func (n *inode) is(kind uint32) bool { return n.Mode&syscall.S_IFMT == kind }

// dirChange is one atomic change: a rename has two edits.
type dirChange []edit

type edit struct {
	Dir   uint64
	Name  string
	Inode uint64 // 0 removes the name
}

func openStore(dir string) (*store, error) {
	s := &store{dir: dir}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	index, err := os.Open(filepath.Join(dir, indexFile))
	if errors.Is(err, fs.ErrNotExist) {
		s.Inodes = map[uint64]*inode{}
		s.newInode(syscall.S_IFDIR|0o700, uint32(os.Getuid()), uint32(os.Getgid()))
		return s, nil
	} else if err != nil {
		return nil, err
	}
	defer index.Close()
	return s, gob.NewDecoder(index).Decode(s)
}

func (s *store) save() error {
	index, err := os.Create(filepath.Join(s.dir, indexFile))
	if err != nil {
		return err
	}
	return errors.Join(gob.NewEncoder(index).Encode(s), index.Close())
}

func (s *store) newInode(mode, uid, gid uint32) uint64 {
	s.LastInode++
	s.Inodes[s.LastInode] = &inode{Mode: mode, UID: uid, GID: gid, Modified: time.Now()}
	return s.LastInode
}

func (s *store) backingPath(ino uint64) string {
	return filepath.Join(s.dir, strconv.FormatUint(ino, 10))
}

func setEntry(entries *map[string]uint64, e edit) {
	if e.Inode == 0 {
		delete(*entries, e.Name)
		return
	}
	if *entries == nil {
		*entries = map[string]uint64{}
	}
	(*entries)[e.Name] = e.Inode
}

// change edits the directories as the server sees them.
func (s *store) change(edits ...edit) {
	for _, e := range edits {
		dir := s.Inodes[e.Dir]
		if old := dir.Entries[e.Name]; old != 0 {
			s.Inodes[old].Links--
		}
		if e.Inode != 0 {
			s.Inodes[e.Inode].Links++
		}
		setEntry(&dir.Entries, e)
		dir.Modified = time.Now()
	}
	if s.Pending = append(s.Pending, edits); len(s.Pending) > maxPending {
		s.persistOldest(maxPending / 2)
		s.collect()
	}
}

func (s *store) persist(change dirChange) {
	for _, e := range change {
		setEntry(&s.Inodes[e.Dir].SyncedEntries, e)
	}
}

func (s *store) persistOldest(count int) {
	for _, change := range s.Pending[:count] {
		s.persist(change)
	}
	s.Pending = slices.Delete(s.Pending, 0, count)
}

// syncDir persists the changes to a directory. A rename from or to another one
// stays atomic, and takes that directory's earlier changes with it.
func (s *store) syncDir(ino uint64) {
	dirs, due := map[uint64]bool{ino: true}, make([]bool, len(s.Pending))
	for i, change := range slices.Backward(s.Pending) {
		if due[i] = slices.ContainsFunc(change, func(e edit) bool { return dirs[e.Dir] }); due[i] {
			for _, e := range change {
				dirs[e.Dir] = true
			}
		}
	}
	var rest []dirChange
	for i, change := range s.Pending {
		if due[i] {
			s.persist(change)
		} else {
			rest = append(rest, change)
		}
	}
	if len(rest) < len(s.Pending) {
		s.Pending = rest
		s.collect()
	}
}

// collect frees the inodes that neither the server nor a power cut can reach.
func (s *store) collect() {
	reached := map[uint64]bool{0: true}
	var reach func(ino uint64)
	reach = func(ino uint64) {
		if reached[ino] {
			return
		}
		reached[ino] = true
		for _, entries := range []map[string]uint64{s.Inodes[ino].Entries, s.Inodes[ino].SyncedEntries} {
			for _, child := range entries {
				reach(child)
			}
		}
	}
	reach(rootInode)
	for _, e := range slices.Concat(s.Pending...) {
		reach(e.Dir)
		reach(e.Inode)
	}
	maps.DeleteFunc(s.Inodes, func(ino uint64, n *inode) bool {
		if reached[ino] || n.handles > 0 {
			return false
		}
		n.closeBacking()
		_ = os.Remove(s.backingPath(ino)) // only files that were written have one
		return true
	})
}

// walk visits the paths that the server sees, in a fixed order.
func (s *store) walk(dir uint64, path string, visit func(path string, ino uint64)) {
	entries := s.Inodes[dir].Entries
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		visit(filepath.Join(path, name), entries[name])
		s.walk(entries[name], filepath.Join(path, name), visit)
	}
}
