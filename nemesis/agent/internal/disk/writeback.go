package disk

import "github.com/hanwen/go-fuse/v2/fuse"

// writeBacks gives the kernel's own writes of mapped pages the caller 0, which is how a node tells them from
// the server's. Some kernels name the process that set the write-back off, and package fs hides the flag.
type writeBacks struct{ fuse.RawFileSystem }

func markWriteBack(in *fuse.WriteIn) *fuse.WriteIn {
	if in.WriteFlags&fuse.WRITE_CACHE != 0 {
		in.Pid = 0
	}
	return in
}

func (w writeBacks) Write(cancel <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	return w.RawFileSystem.Write(cancel, markWriteBack(in), data)
}

func (w writeBacks) Writev(cancel <-chan struct{}, in *fuse.WriteIn, data [][]byte) (uint32, fuse.Status) {
	return w.RawFileSystem.Writev(cancel, markWriteBack(in), data)
}
