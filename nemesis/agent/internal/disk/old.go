package disk

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

const (
	// oldInterval is how often files that have changed are copied, for a rollback to go back to.
	oldInterval = 500 * time.Millisecond
	// maxOldSize is the largest that is.
	maxOldSize = 64 << 20
)

// oldFiles has up to two earlier states of each path, the older first.
type oldFiles struct {
	ByPath map[string][]*oldFile
	Taken  time.Time
	Last   int
}

type oldFile struct {
	Number         int
	Inode, Version uint64
	Size           int64
	Taken          time.Time
}

func (s *store) oldPath(old *oldFile) string {
	return filepath.Join(s.dir, "old-"+strconv.Itoa(old.Number))
}

func (s *store) differs(old *oldFile, l link) bool {
	return old.Inode != l.Inode || old.Version != s.Inodes[l.Inode].Version
}

// olderThanNow returns the oldest state of a path that is not its present one, or nil.
func (s *store) olderThanNow(l link) *oldFile {
	if states := s.Old.ByPath[l.path]; len(states) > 0 && s.differs(states[0], l) {
		return states[0]
	}
	return nil
}

func (s *store) keepOldFiles(now time.Time) {
	if !s.opts.KeepOld || now.Sub(s.Old.Taken) < oldInterval {
		return
	}
	before := s.Old.ByPath
	s.Old.ByPath, s.Old.Taken = map[string][]*oldFile{}, now
	for _, l := range s.files() {
		states, n := before[l.path], s.Inodes[l.Inode]
		if n.Size <= maxOldSize && (len(states) == 0 || s.differs(states[len(states)-1], l)) {
			s.Old.Last++
			old := &oldFile{s.Old.Last, l.Inode, n.Version, n.Size, now}
			s.note(s.copyOut(old))
			states = append(slices.Clone(states[max(len(states)-1, 0):]), old)
		}
		s.Old.ByPath[l.path] = states
	}
	for path, states := range before {
		for _, old := range states {
			if !slices.Contains(s.Old.ByPath[path], old) {
				s.note(os.Remove(s.oldPath(old)))
			}
		}
	}
}

func (s *store) copyOut(old *oldFile) error {
	file, err := os.Create(s.oldPath(old))
	if err != nil {
		return err
	}
	return errors.Join(copySparse(file, reader{s, old.Inode}, old.Size), file.Close())
}

// reader reads a file as the server sees it.
type reader struct {
	store *store
	ino   uint64
}

func (r reader) ReadAt(into []byte, offset int64) (int, error) {
	count, err := r.store.read(r.ino, into, offset)
	if err == nil && count < len(into) {
		err = io.EOF
	}
	return count, err
}

// copySparse copies up to size bytes into an empty file, and leaves out those that are zeros.
func copySparse(to *os.File, from io.ReaderAt, size int64) error {
	buffer, zeros := make([]byte, 64<<10), make([]byte, 64<<10)
	for offset := int64(0); offset < size; offset += int64(len(buffer)) {
		count, err := from.ReadAt(within(buffer, offset, span{0, size}), offset)
		if !bytes.Equal(buffer[:count], zeros[:count]) {
			if _, err := to.WriteAt(buffer[:count], offset); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
