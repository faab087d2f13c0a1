// Package disk is a FUSE file system that knows what has been synced, and can
// lose the rest: all that POSIX allows, or only what ext4 can lose. docs/disks.md
// has the rules.
//
// It is built as a kernel's is. Real files hold what is durable, written pages
// wait in a cache, and changes to names and sizes wait in a journal.
package disk

import (
	"encoding/gob"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	rootInode = 1
	indexFile = "index"
)

// store is the file system's state, free of FUSE. The durable bytes of inode n
// are in the real file named n; all else is here, and is saved with gob.
type store struct {
	dir     string
	opts    Options
	serving bool // the set-up is over
	aged    time.Time
	latest  synced
	err     error // the first failure of a real file outside a call that could report it

	Inodes    map[uint64]*inode
	LastInode uint64
	Cached    int  // pages, of all files
	Written   bool // the server has written to some file
	Journal   journal
	Undo      undo
	Old       oldFiles
}

type inode struct {
	Mode, UID, GID uint32
	Modified       time.Time
	Links          int
	Parent         uint64 // with Name, where it was last linked
	Name           string
	Target         string // of a symbolic link
	Attributes     map[string][]byte

	Entries, SyncedEntries map[string]uint64

	Contents
	// The journal's transactions that last changed it, and that last changed how its data is found.
	SyncIn, DataSyncIn uint64

	backing *os.File
	handles int
	wrote   span // the last write since it was synced
}

// synced is the last write that the server's present process has made durable.
type synced struct {
	ino   uint64
	wrote span
}

func (n *inode) is(kind uint32) bool { return n.Mode&syscall.S_IFMT == kind }

func openStore(dir string, opts Options) (*store, error) {
	s := &store{dir: dir, opts: opts}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	index, err := os.Open(filepath.Join(dir, indexFile))
	if errors.Is(err, fs.ErrNotExist) {
		s.Inodes, s.Journal.Transaction = map[uint64]*inode{}, 1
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
	return errors.Join(gob.NewEncoder(index).Encode(s), index.Close(), s.err)
}

// note keeps an error for the next fault or save to report.
func (s *store) note(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *store) newInode(mode, uid, gid uint32) uint64 {
	s.LastInode++
	running := s.Journal.Transaction
	s.Inodes[s.LastInode] = &inode{Mode: mode, UID: uid, GID: gid, Modified: time.Now(), SyncIn: running, DataSyncIn: running}
	return s.LastInode
}

func (s *store) backingPath(ino uint64) string {
	return filepath.Join(s.dir, strconv.FormatUint(ino, 10))
}

// withBacking gives the real file of an inode, which stays open for as long as the server has it open.
func (s *store) withBacking(ino uint64, use func(*os.File) error) (err error) {
	n := s.Inodes[ino]
	if n.backing == nil {
		if n.backing, err = os.OpenFile(s.backingPath(ino), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
			return err
		}
	}
	if n.handles == 0 {
		defer n.closeBacking()
	}
	return use(n.backing)
}

func (n *inode) closeBacking() {
	if n.backing != nil {
		_ = n.backing.Close() // nothing is buffered
		n.backing = nil
	}
}

// pathOf returns where an inode is, or last was. The root is ".".
func (s *store) pathOf(ino uint64) string {
	const deepest = 256 // the last links of removed directories may form a circle
	name := "."
	for depth := 0; ino != rootInode && s.Inodes[ino] != nil && depth < deepest; depth++ {
		name, ino = path.Join(s.Inodes[ino].Name, name), s.Inodes[ino].Parent
	}
	return name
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
	for ino, n := range s.Inodes {
		if n.handles > 0 {
			reach(ino)
		}
	}
	edits := slices.Clone(s.Undo.Wiped)
	for _, e := range s.Journal.Entries {
		reach(e.File)
		edits = append(edits, e.Edits...)
	}
	for _, e := range edits {
		reach(e.Dir)
		reach(e.Inode)
	}
	maps.DeleteFunc(s.Inodes, func(ino uint64, n *inode) bool {
		if reached[ino] {
			return false
		}
		n.closeBacking()
		s.Cached -= len(n.Pages)
		_ = os.Remove(s.backingPath(ino)) // only files that were written have one
		return true
	})
}

// link is a name in a directory, and its path.
type link struct {
	edit
	path string
}

// links lists the names that the server sees, in a fixed order, each directory before what it holds.
func (s *store) links() (all []link) {
	visited := map[uint64]bool{}
	var walk func(dir uint64, prefix string)
	walk = func(dir uint64, prefix string) {
		entries := s.Inodes[dir].Entries
		visited[dir] = true
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			l := link{edit{dir, name, entries[name]}, path.Join(prefix, name)}
			all = append(all, l)
			if !visited[l.Inode] {
				walk(l.Inode, l.path)
			}
		}
	}
	walk(rootInode, "")
	return all
}

// files is links, less all but the regular files.
func (s *store) files() []link {
	return slices.DeleteFunc(s.links(), func(l link) bool { return !s.Inodes[l.Inode].is(syscall.S_IFREG) })
}

// relink works out each inode's links afresh, after the directories were changed from outside.
func (s *store) relink() {
	for _, n := range s.Inodes {
		n.Links = 0
	}
	for _, l := range s.links() {
		n := s.Inodes[l.Inode]
		n.Links, n.Parent, n.Name = n.Links+1, l.Dir, l.Name
	}
	s.collect()
}
