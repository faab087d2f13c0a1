package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/splitvote/splitvote/node/internal/codec"
	"github.com/splitvote/splitvote/node/protocol"
)

// Contents is all that a log holds.
type Contents struct {
	Resource []byte // the resource's state as of the first records, if it keeps one here
	Records  []protocol.Record
	// Batches counts the appends that the log has ever kept.
	Batches uint64
}

// load reads and verifies the log without changing it.
//
// bbolt answers a damaged meta page by falling back to the commit before, and
// does not checksum its other pages. So the tail marker, written after each
// commit, says how far the log must at least reach.
func (l *Log) load() (Contents, error) {
	tail, tailErr := readTail(l.path(tailFile))
	_, logErr := os.Stat(l.path(logFile))
	logMissing, tailMissing := errors.Is(logErr, fs.ErrNotExist), errors.Is(tailErr, fs.ErrNotExist)
	switch {
	case logMissing && (tailMissing || tailErr == nil && tail == 0):
		return Contents{}, nil
	case tailMissing:
		return Contents{}, fmt.Errorf("%w: %s is missing", ErrDamaged, tailFile)
	case tailErr != nil:
		return Contents{}, fmt.Errorf("%s: %w", tailFile, tailErr)
	case logMissing:
		return Contents{}, fmt.Errorf("%w: %s is missing", ErrDamaged, logFile)
	}
	contents, err := l.readEntries()
	if err == nil && l.journal.version > 1 {
		err = l.readJournal(&contents)
	}
	if err == nil && l.last < tail {
		err = fmt.Errorf("%w: it ends at entry %d, but entry %d was written", ErrDamaged, l.last, tail)
	}
	return contents, err
}

func readTail(path string) (uint64, error) {
	b, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	_, index, _, err := parseEntry(b)
	return index, err
}

func (l *Log) readEntries() (contents Contents, err error) {
	// On a damaged file bbolt panics, or reads outside its mapping.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	readOnly := &bbolt.Options{ReadOnly: true, Timeout: lockTimeout}
	var store *raftboltdb.BoltStore
	if err = checkTree(l.path(logFile), readOnly); err == nil {
		store, err = raftboltdb.New(raftboltdb.Options{Path: l.path(logFile), BoltOptions: readOnly})
	}
	if errors.Is(err, fs.ErrPermission) {
		return contents, err
	} else if err != nil {
		return contents, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	defer store.Close()

	first, firstErr := store.FirstIndex()
	last, lastErr := store.LastIndex()
	if firstErr != nil || lastErr != nil || first == 0 || last < first {
		return contents, fmt.Errorf("%w: it holds no entries", ErrDamaged)
	}
	for index := first; index <= last; index++ {
		var entry raft.Log
		if err := store.GetLog(index, &entry); err != nil {
			return contents, fmt.Errorf("%w: entry %d: %w", ErrDamaged, index, err)
		}
		if err := l.replay(&contents, entry.Data, index, index == first); err != nil {
			return contents, fmt.Errorf("entry %d: %w", index, err)
		}
	}
	if last-first+1 < snapshotEntries {
		return contents, fmt.Errorf("%w: its snapshot is incomplete", ErrDamaged)
	}
	l.last = last
	contents.Batches += last - first + 1 - snapshotEntries
	return contents, nil
}

func (l *Log) replay(contents *Contents, entry []byte, index uint64, first bool) error {
	kind, stated, payload, err := parseEntry(entry)
	switch {
	case err != nil:
		return err
	case stated != index || first != (kind == entryOwner):
		return fmt.Errorf("%w: the entry is out of place", ErrDamaged)
	case kind == entryOwner:
		batches, size := binary.Uvarint(payload)
		owner, version := payload[max(size, 0):], entry[4]
		if version > 2 && len(owner) >= saltSize {
			l.journal.salt, owner = binary.BigEndian.Uint32(owner), owner[saltSize:]
		}
		if string(owner) != l.owner {
			return fmt.Errorf("the log belongs to %s, not to %s", owner, l.owner)
		}
		contents.Batches, l.journal.version = batches, version
	case kind == entryResource:
		contents.Resource = payload
	case kind == entryRecords:
		if contents.Records, err = codec.Records(contents.Records, payload); err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	return nil
}
