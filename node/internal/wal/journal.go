package wal

import (
	"bytes"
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
//
// Recovery searches it at every offset, and so reads the application's bytes too.
// Each checksum here is XORed with a random salt that only the store holds, so
// that no work can pass for an entry.
const (
	journalFile = "log.journal"
	journalSize = 256 << 10
	lengthSize  = 4
	saltSize    = 4
)

type journal struct {
	file    *os.File
	used    []byte // what has been written since it started over
	version byte   // of the store that it goes with
	salt    uint32
}

// toggleSalt puts the salt on an entry's checksum, or takes it off.
func (j *journal) toggleSalt(entry []byte) {
	binary.BigEndian.PutUint32(entry, binary.BigEndian.Uint32(entry)^j.salt)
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
	j.used = append(binary.BigEndian.AppendUint32(j.used, uint32(len(entry))), entry...)
	j.toggleSalt(j.used[from+lengthSize:])
	if len(j.used) > journalSize {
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
		l.journal.toggleSalt(entry)
		entries, rest = append(entries, &raft.Log{Index: indexOf(entry), Data: entry}), rest[lengthSize+len(entry):]
	}
	l.journal.used = l.journal.used[:0]
	l.syncs.Add(syncsPerCommit)
	return l.store.StoreLogs(entries)
}

// entryAt returns the whole entry that b starts with, without its salt, or nil.
func (j *journal) entryAt(b []byte) []byte {
	if len(b) < lengthSize+entryHeader || b[lengthSize+4] != j.version || entryKind(b[lengthSize+5]) != entryRecords {
		return nil
	}
	size := int64(binary.BigEndian.Uint32(b))
	if size < entryHeader || size > int64(len(b)-lengthSize) {
		return nil
	}
	entry := bytes.Clone(b[lengthSize:][:size])
	j.toggleSalt(entry)
	if _, _, _, err := parseEntry(entry); err != nil {
		return nil
	}
	return entry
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
	for entry := l.journal.entryAt(rest); entry != nil && indexOf(entry) == l.last+1; entry = l.journal.entryAt(rest) {
		if err := l.replay(contents, entry, l.last+1, false); err != nil {
			return fmt.Errorf("entry %d: %w", l.last+1, err)
		}
		l.last, contents.Batches, rest = l.last+1, contents.Batches+1, rest[lengthSize+len(entry):]
	}
	for offset := range rest {
		// Version 2 has no salt, so an index counts only if the entries before it would fit.
		highest := l.last + 1 + uint64(offset/(lengthSize+entryHeader))
		if entry := l.journal.entryAt(rest[offset:]); entry != nil && indexOf(entry) > l.last && (indexOf(entry) <= highest || l.journal.salt != 0) {
			return fmt.Errorf("%w: entry %d is lost, and entry %d is there", ErrDamaged, l.last+1, indexOf(entry))
		}
	}
	return nil
}
