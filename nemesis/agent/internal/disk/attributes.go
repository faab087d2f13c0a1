package disk

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

// Extended attributes, like modes and owners, are durable at once.
var _ interface {
	fs.NodeGetxattrer
	fs.NodeSetxattrer
	fs.NodeRemovexattrer
	fs.NodeListxattrer
} = (*node)(nil)

const (
	noAttribute = syscall.Errno(fuse.ENOATTR)
	// maxAttributes bounds those of one inode. The kernel bounds the size of each.
	maxAttributes = 256
)

// fit copies a value, or says how much room it needs.
func fit(into, value []byte) (uint32, syscall.Errno) {
	if copy(into, value) < len(value) {
		return uint32(len(value)), syscall.ERANGE
	}
	return uint32(len(value)), fs.OK
}

func (n *node) Getxattr(_ context.Context, name string, into []byte) (size uint32, errno syscall.Errno) {
	errno = n.locked(func(_ *store, in *inode) syscall.Errno {
		value, set := in.Attributes[name]
		if !set {
			return noAttribute
		}
		size, errno = fit(into, value)
		return errno
	})
	return size, errno
}

func (n *node) Listxattr(_ context.Context, into []byte) (size uint32, errno syscall.Errno) {
	errno = n.locked(func(_ *store, in *inode) syscall.Errno {
		var names []byte
		for _, name := range slices.Sorted(maps.Keys(in.Attributes)) {
			names = append(append(names, name...), 0)
		}
		size, errno = fit(into, names)
		return errno
	})
	return size, errno
}

func (n *node) Setxattr(_ context.Context, name string, value []byte, flags uint32) syscall.Errno {
	const create, replace = 1, 2
	return n.locked(func(_ *store, in *inode) syscall.Errno {
		switch _, set := in.Attributes[name]; {
		case set && flags&create != 0:
			return syscall.EEXIST
		case !set && flags&replace != 0:
			return noAttribute
		case !set && len(in.Attributes) >= maxAttributes:
			return syscall.ENOSPC
		case in.Attributes == nil:
			in.Attributes = map[string][]byte{}
		}
		in.Attributes[name] = bytes.Clone(value)
		return fs.OK
	})
}

func (n *node) Removexattr(_ context.Context, name string) syscall.Errno {
	return n.locked(func(_ *store, in *inode) syscall.Errno {
		if _, set := in.Attributes[name]; !set {
			return noAttribute
		}
		delete(in.Attributes, name)
		return fs.OK
	})
}
