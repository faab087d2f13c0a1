// Package wal is a node's log, kept in raft-boltdb.
//
// Each batch of records is packed into one entry, and reaches the store through a
// short journal. The store's file opens with a snapshot, and is replaced by a new one at every start and every
// compaction, because bbolt never shrinks a file. docs/node.md has the format.
package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// Version is the log format that this release writes. Version 1 had no
// journal, and version 2 no salt.
const Version = 3

// ErrDamaged marks a log that cannot be trusted.
var ErrDamaged = errors.New("damaged log")

type entryKind byte

const (
	entryOwner    entryKind = iota + 1 // opens every file: the batches before it, the journal's salt, and whose log this is
	entryResource                      // the resource's snapshot
	entryRecords
	entryTail // the tail marker, which is a file of its own
)

const entryHeader = 4 + 1 + 1 + 8 // checksum, version, kind, index

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func beginEntry(b []byte, kind entryKind, index uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b[:0], 0, 0, 0, 0, Version, byte(kind)), index)
}

func sealEntry(b []byte) []byte {
	binary.BigEndian.PutUint32(b, crc32.Checksum(b[4:], castagnoli))
	return b
}

func parseEntry(b []byte) (kind entryKind, index uint64, payload []byte, err error) {
	if len(b) < entryHeader || binary.BigEndian.Uint32(b) != crc32.Checksum(b[4:], castagnoli) {
		return 0, 0, nil, fmt.Errorf("%w: bad checksum", ErrDamaged)
	}
	if b[4] < 1 || b[4] > Version {
		return 0, 0, nil, fmt.Errorf("the log has format version %d, and this release reads versions 1 to %d", b[4], Version)
	}
	return entryKind(b[5]), indexOf(b), b[entryHeader:], nil
}

func indexOf(entry []byte) uint64 { return binary.BigEndian.Uint64(entry[6:]) }
