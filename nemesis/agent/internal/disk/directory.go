package disk

import (
	"context"
	"maps"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The kernel has checked what it can before these are called: that a new name
// is free, and that a directory is not moved into itself.
var _ interface {
	fs.NodeLookuper
	fs.NodeOpendirHandler
	fs.NodeCreater
	fs.NodeTmpfiler
	fs.NodeMkdirer
	fs.NodeMknoder
	fs.NodeSymlinker
	fs.NodeLinker
	fs.NodeUnlinker
	fs.NodeRmdirer
	fs.NodeRenamer
} = (*node)(nil)

func (n *node) child(ctx context.Context, s *store, ino uint64, out *fuse.EntryOut) *fs.Inode {
	s.Inodes[ino].describe(&out.Attr)
	return n.NewInode(ctx, &node{disk: n.disk, ino: ino}, fs.StableAttr{Mode: out.Mode & syscall.S_IFMT, Ino: ino})
}

func (n *node) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	errno = n.locked(func(s *store, dir *inode) syscall.Errno {
		if dir.Entries[name] == 0 {
			return syscall.ENOENT
		}
		child = n.child(ctx, s, dir.Entries[name], out)
		return fs.OK
	})
	return child, errno
}

// editing is locked, for an operation on names that a trigger can wait for.
func (n *node) editing(op rule.DiskOp, operation func(s *store, dir *inode) syscall.Errno, names ...target) syscall.Errno {
	return n.disk.watched(op, func() syscall.Errno { return n.locked(operation) }, names...)
}

// add makes an inode, under a name unless that is empty. Of all kinds, only a directory takes space at once.
func (n *node) add(ctx context.Context, name string, mode uint32, out *fuse.EntryOut, fill func(*inode)) (child *fs.Inode, errno syscall.Errno) {
	errno = n.editing(rule.OpCreate, func(s *store, _ *inode) syscall.Errno {
		if mode&syscall.S_IFMT == syscall.S_IFDIR && n.full(name) {
			return syscall.ENOSPC
		}
		var owner fuse.Owner
		if caller, known := fuse.FromContext(ctx); known {
			owner = caller.Owner
		}
		ino := s.newInode(mode, owner.Uid, owner.Gid)
		if fill != nil {
			fill(s.Inodes[ino])
		}
		s.Inodes[ino].Parent = n.ino
		if name != "" {
			s.change(edit{n.ino, name, ino})
		}
		child = n.child(ctx, s, ino, out)
		return fs.OK
	}, target{n.ino, name})
	return child, errno
}

func (n *node) Tmpfile(ctx context.Context, flags, mode uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	child, file, fuseFlags, errno := n.Create(ctx, "", flags, mode, out)
	out.Nlink = 1 // the kernel takes that one away
	return child, file, fuseFlags, errno
}

func (n *node) Create(ctx context.Context, name string, _, mode uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	child, errno := n.add(ctx, name, mode|syscall.S_IFREG, out, func(in *inode) { in.handles++ })
	return child, &handle{}, fuse.FOPEN_KEEP_CACHE, errno
}

func (n *node) Mkdir(ctx context.Context, name string, mode uint32, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, mode|syscall.S_IFDIR, out, nil)
}

// Mknod is for servers that keep a Unix socket beside their data.
func (n *node) Mknod(ctx context.Context, name string, mode, _ uint32, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, mode, out, nil)
}

func (n *node) Symlink(ctx context.Context, to, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, syscall.S_IFLNK|0o777, out, func(in *inode) { in.Target = to })
}

func (n *node) Link(ctx context.Context, existing fs.InodeEmbedder, name string, out *fuse.EntryOut) (child *fs.Inode, errno syscall.Errno) {
	errno = n.editing(rule.OpCreate, func(s *store, _ *inode) syscall.Errno {
		ino := existing.EmbeddedInode().StableAttr().Ino
		s.change(edit{n.ino, name, ino})
		child = n.child(ctx, s, ino, out)
		return fs.OK
	}, target{n.ino, name})
	return child, errno
}

func (n *node) Unlink(_ context.Context, name string) syscall.Errno {
	return n.editing(rule.OpRemove, func(s *store, dir *inode) syscall.Errno {
		switch ino := dir.Entries[name]; {
		case ino == 0:
			return syscall.ENOENT
		case len(s.Inodes[ino].Entries) > 0:
			return syscall.ENOTEMPTY
		}
		s.change(edit{n.ino, name, 0})
		return fs.OK
	}, target{n.ino, name})
}

func (n *node) Rmdir(ctx context.Context, name string) syscall.Errno { return n.Unlink(ctx, name) }

func (n *node) Rename(_ context.Context, name string, newParent fs.InodeEmbedder, newName string, flags uint32) syscall.Errno {
	newDir := newParent.EmbeddedInode().StableAttr().Ino
	return n.editing(rule.OpRename, func(s *store, dir *inode) syscall.Errno {
		moved, replaced := dir.Entries[name], s.Inodes[newDir].Entries[newName]
		switch {
		case moved == 0:
			return syscall.ENOENT
		case flags&fs.RENAME_EXCHANGE != 0:
			s.change(edit{n.ino, name, replaced}, edit{newDir, newName, moved})
		case replaced != 0 && len(s.Inodes[replaced].Entries) > 0:
			return syscall.ENOTEMPTY
		default:
			if replaced != 0 {
				s.replacing(moved)
			}
			s.change(edit{n.ino, name, 0}, edit{newDir, newName, moved})
		}
		return fs.OK
	}, target{n.ino, name}, target{newDir, newName})
}

// listing is an open directory.
type listing struct {
	dir     *node
	entries []fuse.DirEntry
	next    int
}

var _ interface {
	fs.FileReaddirenter
	fs.FileSeekdirer
	fs.FileFsyncdirer
} = (*listing)(nil)

func (n *node) OpendirHandle(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return &listing{dir: n}, 0, fs.OK
}

func (l *listing) Readdirent(context.Context) (*fuse.DirEntry, syscall.Errno) {
	errno := fs.OK
	if l.next == 0 {
		errno = l.dir.locked(func(s *store, dir *inode) syscall.Errno {
			l.entries = nil
			for i, name := range slices.Sorted(maps.Keys(dir.Entries)) {
				ino := dir.Entries[name]
				l.entries = append(l.entries, fuse.DirEntry{Name: name, Ino: ino, Mode: s.Inodes[ino].Mode, Off: uint64(i + 1)})
			}
			return fs.OK
		})
	}
	if l.next >= len(l.entries) {
		return nil, errno
	}
	l.next++
	return &l.entries[l.next-1], errno
}

func (l *listing) Seekdir(_ context.Context, offset uint64) syscall.Errno {
	l.next = int(offset)
	return fs.OK
}

func (l *listing) Fsyncdir(ctx context.Context, flags uint32) syscall.Errno {
	return l.dir.Fsync(ctx, nil, flags)
}
