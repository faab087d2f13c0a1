package disk

import (
	"context"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// node is an inode as FUSE sees it. This file has attributes and file contents.
type node struct {
	fs.Inode
	disk *Disk
	ino  uint64
}

var _ interface {
	fs.NodeGetattrer
	fs.NodeSetattrer
	fs.NodeStatfser
	fs.NodeOpener
	fs.NodeReleaser
	fs.NodeReader
	fs.NodeWriter
	fs.NodeAllocater
	fs.NodeFsyncer
	fs.NodeReadlinker
} = (*node)(nil)

// handle is an open file. All state is in the inode; go-fuse wants one to send Release.
type handle struct{}

// locked runs an operation on this node's inode.
func (n *node) locked(operation func(s *store, in *inode) syscall.Errno) syscall.Errno {
	n.disk.mu.Lock()
	defer n.disk.mu.Unlock()
	in := n.disk.store.Inodes[n.ino]
	if in == nil {
		return syscall.ENOENT
	}
	return operation(n.disk.store, in)
}

// growing runs an operation that needs space. On a full disk every write fails,
// as it does with copy-on-write.
func (n *node) growing(operation func(s *store, in *inode) syscall.Errno) syscall.Errno {
	return n.locked(func(s *store, in *inode) syscall.Errno {
		if errno := n.disk.injected(rule.FullDisk, syscall.ENOSPC); errno != fs.OK {
			return errno
		}
		return operation(s, in)
	})
}

func (in *inode) describe(out *fuse.Attr) {
	out.Mode, out.Uid, out.Gid, out.Nlink = in.Mode, in.UID, in.GID, uint32(in.Links)
	if in.is(syscall.S_IFDIR) {
		out.Nlink = 1 // which tells tools not to count subdirectories by it
	}
	out.Size = uint64(in.Size) + uint64(len(in.Target))
	out.Blocks = (out.Size + SectorSize - 1) / SectorSize
	out.SetTimes(&in.Modified, &in.Modified, &in.Modified)
}

func (n *node) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	return n.locked(func(_ *store, in *inode) syscall.Errno {
		in.describe(&out.Attr)
		return fs.OK
	})
}

func (n *node) Setattr(_ context.Context, _ fs.FileHandle, set *fuse.SetAttrIn, out *fuse.AttrOut) syscall.Errno {
	return n.locked(func(s *store, in *inode) syscall.Errno {
		if size, ok := set.GetSize(); ok {
			if err := s.truncate(n.ino, int64(size)); err != nil {
				return fs.ToErrno(err)
			}
			if in.handles == 0 {
				in.closeBacking()
			}
		}
		if mode, ok := set.GetMode(); ok {
			in.Mode = in.Mode&syscall.S_IFMT | mode
		}
		if uid, ok := set.GetUID(); ok {
			in.UID = uid
		}
		if gid, ok := set.GetGID(); ok {
			in.GID = gid
		}
		if modified, ok := set.GetMTime(); ok {
			in.Modified = modified
		}
		in.describe(&out.Attr)
		return fs.OK
	})
}

func (n *node) Statfs(_ context.Context, out *fuse.StatfsOut) syscall.Errno {
	return n.locked(func(s *store, _ *inode) syscall.Errno {
		var stat syscall.Statfs_t
		err := syscall.Statfs(s.dir, &stat)
		out.FromStatfsT(&stat)
		if slices.ContainsFunc(n.disk.rules, func(r rule.Rule) bool { return r.Action == rule.FullDisk }) {
			out.Bfree, out.Bavail = 0, 0
		}
		return fs.ToErrno(err)
	})
}

// Open does not keep the kernel's cached pages, so a flipped bit shows.
func (n *node) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return &handle{}, 0, n.locked(func(_ *store, in *inode) syscall.Errno {
		in.handles++
		return fs.OK
	})
}

func (n *node) Release(_ context.Context, file fs.FileHandle) syscall.Errno {
	return n.locked(func(s *store, in *inode) syscall.Errno {
		if _, isFile := file.(*handle); !isFile {
			return fs.OK
		}
		if in.handles--; in.handles <= 0 {
			in.closeBacking()
			if in.Links == 0 {
				s.collect()
			}
		}
		return fs.OK
	})
}

func (n *node) Read(_ context.Context, _ fs.FileHandle, into []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	var count int
	errno := n.locked(func(s *store, _ *inode) syscall.Errno {
		var err error
		count, err = s.read(n.ino, into, offset)
		return fs.ToErrno(err)
	})
	return fuse.ReadResultData(into[:count]), errno
}

func (n *node) Write(_ context.Context, _ fs.FileHandle, data []byte, offset int64) (uint32, syscall.Errno) {
	return uint32(len(data)), n.growing(func(s *store, _ *inode) syscall.Errno {
		return fs.ToErrno(s.write(n.ino, data, offset))
	})
}

func (n *node) Allocate(_ context.Context, _ fs.FileHandle, offset, size uint64, mode uint32) syscall.Errno {
	const keepSize = 1
	if mode&^keepSize != 0 {
		return syscall.EOPNOTSUPP
	}
	return n.growing(func(s *store, in *inode) syscall.Errno {
		if end := int64(offset + size); mode != keepSize && end > in.Size {
			return fs.ToErrno(s.truncate(n.ino, end))
		}
		return fs.OK
	})
}

func (n *node) Fsync(context.Context, fs.FileHandle, uint32) syscall.Errno {
	if !n.disk.awaitSync() {
		return syscall.EIO
	}
	return n.locked(func(s *store, in *inode) syscall.Errno {
		if errno := n.disk.injected(rule.FailSync, syscall.EIO); errno != fs.OK {
			return errno
		}
		if in.is(syscall.S_IFDIR) {
			s.syncDir(n.ino)
		} else {
			in.sync()
		}
		return fs.OK
	})
}

func (n *node) Readlink(context.Context) (target []byte, errno syscall.Errno) {
	errno = n.locked(func(_ *store, in *inode) syscall.Errno {
		target = []byte(in.Target)
		return fs.OK
	})
	return target, errno
}
