package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/hashicorp/raft"
)

// The journal holds the newest entries, each after its length. It is written in
// place, so an entry costs one sync where bbolt needs two. When it is full its
// entries move to the store in one commit, and it starts over.
const (
	journalFile = "log.journal"
	journalSize = 256 << 10
	lengthSize  = 4
)

type journal struct {
	file *os.File
	used []byte // what has been written since it started over
}

func (l *Log) openJournal() (err error) {
	if _, err := os.Stat(l.path(journalFile)); l.last == 0 || errors.Is(err, fs.ErrNotExist) {
		if err := l.create(journalFile, make([]byte, journalSize)); err != nil {
			return err
		}
	}
	l.journal.file, err = os.OpenFile(l.path(journalFile), os.O_WRONLY, 0)
	return err
}

// write makes the next entry durable.
func (l *Log) write(entry []byte) error {
	j := &l.journal
	from := len(j.used)
	if j.used = append(binary.BigEndian.AppendUint32(j.used, uint32(len(entry))), entry...); len(j.used) > journalSize {
		return l.drainJournal()
	}
	if _, err := j.file.WriteAt(j.used[from:], int64(from)); err != nil || l.noSync {
		return err
	}
	l.syncs.Add(1)
	return syncData(j.file)
}

func (l *Log) drainJournal() error {
	var entries []*raft.Log
	for rest := l.journal.used; len(rest) > 0; {
		entry := rest[lengthSize:][:binary.BigEndian.Uint32(rest)]
		entries, rest = append(entries, &raft.Log{Index: indexOf(entry), Data: entry}), rest[lengthSize+len(entry):]
	}
	l.journal.used = l.journal.used[:0]
	l.syncs.Add(syncsPerCommit)
	return l.store.StoreLogs(entries)
}

// entryAt returns the whole entry that b starts with, or nil.
func entryAt(b []byte) []byte {
	if len(b) < lengthSize+entryHeader || b[lengthSize+4] != Version || entryKind(b[lengthSize+5]) != entryRecords {
		return nil
	}
	size := int64(binary.BigEndian.Uint32(b))
	if size > int64(len(b)-lengthSize) {
		return nil
	}
	if _, _, _, err := parseEntry(b[lengthSize:][:size]); err != nil {
		return nil
	}
	return b[lengthSize:][:size]
}

// readJournal adds the entries that follow the store's. What comes after them is
// old, or one torn write. A later entry there shows that one before it is damaged.
func (l *Log) readJournal(contents *Contents) error {
	rest, err := os.ReadFile(l.path(journalFile))
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(rest) != journalSize {
		return fmt.Errorf("%w: %s is missing or cut short", ErrDamaged, journalFile)
	} else if err != nil {
		return err
	}
	for entry := entryAt(rest); entry != nil && indexOf(entry) == l.last+1; entry = entryAt(rest) {
		if err := l.replay(contents, entry, l.last+1, false); err != nil {
			return fmt.Errorf("entry %d: %w", l.last+1, err)
		}
		l.last, contents.Batches, rest = l.last+1, contents.Batches+1, rest[lengthSize+len(entry):]
	}
	for ; len(rest) > 0; rest = rest[1:] {
		if entry := entryAt(rest); entry != nil && indexOf(entry) > l.last {
			return fmt.Errorf("%w: entry %d is lost, and entry %d is there", ErrDamaged, l.last+1, indexOf(entry))
		}
	}
	return nil
}
