package disk

import (
	"errors"
	"io"
	"os"
	"time"
)

// SectorSize is the unit that a power cut keeps or loses whole.
const SectorSize = 512

func (s *store) backing(ino uint64) (_ *os.File, err error) {
	n := s.Inodes[ino]
	if n.backing == nil {
		n.backing, err = os.OpenFile(s.backingPath(ino), os.O_RDWR|os.O_CREATE, 0o600)
	}
	return n.backing, err
}

func (n *inode) closeBacking() {
	if n.backing != nil {
		_ = n.backing.Close() // nothing is buffered
		n.backing = nil
	}
}

func (s *store) read(ino uint64, into []byte, offset int64) (int, error) {
	file, err := s.backing(ino)
	if err != nil {
		return 0, err
	}
	count, err := file.ReadAt(into, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	if s.Flip.within(ino, offset, offset+int64(count)) {
		into[s.Flip.Offset-offset] ^= s.Flip.Mask
	}
	return count, err
}

// overwrite readies the bytes from one offset to another for a change, and returns the file.
func (s *store) overwrite(ino uint64, from, to int64) (*os.File, error) {
	n := s.Inodes[ino]
	file, err := s.backing(ino)
	if err != nil {
		return nil, err
	}
	if n.Modified = time.Now(); n.Undo == nil {
		n.Undo = map[int64][]byte{}
	}
	if s.Flip.within(ino, from, to) {
		s.Flip.Mask = 0
	}
	start := from / SectorSize * SectorSize
	var old []byte
	for at := start; at < to; at += SectorSize {
		if _, saved := n.Undo[at]; saved {
			continue
		}
		if n.Undo[at] = nil; at >= n.SyncedSize {
			continue
		}
		if old == nil {
			old = make([]byte, (min(to, n.SyncedSize)-start+SectorSize-1)/SectorSize*SectorSize)
			if _, err := file.ReadAt(old, start); err != nil && !errors.Is(err, io.EOF) {
				return nil, err
			}
		}
		n.Undo[at] = old[at-start:][:SectorSize]
	}
	return file, nil
}

func (s *store) write(ino uint64, data []byte, offset int64) error {
	end := offset + int64(len(data))
	file, err := s.overwrite(ino, offset, end)
	if err != nil {
		return err
	}
	s.Written = s.Written || s.serving
	s.Inodes[ino].Size = max(s.Inodes[ino].Size, end)
	_, err = file.WriteAt(data, offset)
	return err
}

func (s *store) truncate(ino uint64, size int64) error {
	n := s.Inodes[ino]
	from, to := int64(0), int64(0)
	if size < n.Size {
		from, to = size, n.Size
	}
	file, err := s.overwrite(ino, from, to)
	if err != nil {
		return err
	}
	n.Size, n.Shrunk = size, n.Shrunk || size < n.SyncedSize
	return file.Truncate(size)
}

func (n *inode) sync() { n.SyncedSize, n.Undo, n.Shrunk = n.Size, nil, false }
