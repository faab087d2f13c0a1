package disk

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
)

// losses counts what a power cut took.
type losses struct{ sectors, keptSectors, names, keptNames int }

func (l losses) String() string {
	return fmt.Sprintf("lost %d of %d unsynced sectors and %d of %d unsynced directory changes",
		l.sectors-l.keptSectors, l.sectors, l.names-l.keptNames, l.names)
}

// cutPower discards what is not synced. With a source of randomness it keeps
// some: any of the sectors, and the oldest of the directory changes.
func (s *store) cutPower(torn *rand.Rand) (losses, error) {
	lost := losses{names: len(s.Pending)}
	if torn != nil {
		lost.keptNames = torn.IntN(len(s.Pending) + 1)
		s.persistOldest(lost.keptNames)
	}
	s.Pending = nil
	for _, n := range s.Inodes {
		n.Entries, n.Links, n.handles = maps.Clone(n.SyncedEntries), 0, 0
	}
	s.collect()
	s.walk(rootInode, "", func(_ string, ino uint64) { s.Inodes[ino].Links++ })
	for _, ino := range slices.Sorted(maps.Keys(s.Inodes)) {
		if err := s.revert(ino, torn, &lost); err != nil {
			return lost, err
		}
		s.Inodes[ino].closeBacking()
	}
	return lost, nil
}

func (s *store) revert(ino uint64, torn *rand.Rand, lost *losses) error {
	n := s.Inodes[ino]
	if len(n.Undo) == 0 && n.Size == n.SyncedSize {
		return nil
	}
	file, err := s.backing(ino)
	if err != nil {
		return err
	}
	size, keepChance := n.SyncedSize, 0.0
	if torn != nil {
		keepSize := torn.IntN(2) == 0
		if keepChance = torn.Float64(); n.Shrunk {
			keepChance = 0 // a truncation and what follows it stand or fall together
		}
		if keepSize {
			size = n.Size
		}
		if keepSize && n.Shrunk {
			keepChance = 1
		}
	}
	var zeros [SectorSize]byte
	for _, at := range slices.Sorted(maps.Keys(n.Undo)) {
		lost.sectors++
		if keepChance > 0 && torn.Float64() < keepChance && at < size {
			lost.keptSectors++
			continue
		}
		old := n.Undo[at]
		if len(old) == 0 {
			old = zeros[:]
		}
		if at < size {
			if _, err := file.WriteAt(old, at); err != nil {
				return err
			}
		}
	}
	n.Size = size
	n.sync()
	return file.Truncate(size)
}

// flip is a flipped bit. It is laid over reads and never stored, so that putting
// it back cannot damage what has been written since.
type flip struct {
	Inode  uint64
	Offset int64
	Mask   byte
}

func (f *flip) within(ino uint64, from, to int64) bool {
	return f != nil && f.Inode == ino && from <= f.Offset && f.Offset < to
}

// flipBit picks a file, and in it a byte that is not zero if it can find one:
// most of a preallocated file is zeros that nobody reads.
func (s *store) flipBit(random *rand.Rand) (string, error) {
	var paths []string
	var files []uint64
	s.walk(rootInode, "", func(path string, ino uint64) {
		if n := s.Inodes[ino]; n.is(syscall.S_IFREG) && n.Size > 0 {
			paths, files = append(paths, path), append(files, ino)
		}
	})
	if s.Flip = nil; len(files) == 0 {
		return "", nil
	}
	const tries = 256
	i := random.IntN(len(files))
	f := flip{Inode: files[i], Mask: 1 << random.IntN(8)}
	var b [1]byte
	for try := 0; try < tries && b[0] == 0; try++ {
		f.Offset = random.Int64N(s.Inodes[f.Inode].Size)
		if _, err := s.read(f.Inode, b[:], f.Offset); err != nil {
			return "", err
		}
	}
	s.Flip = &f
	return fmt.Sprintf("byte %d of %s", f.Offset, paths[i]), nil
}
