package wal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"go.etcd.io/bbolt"
)

// What checkTree needs of bbolt's file format.
const (
	logsBucket     = "logs" // raft-boltdb's
	pageHeaderSize = 16     // id, flags, count, overflow
	branchFlag     = 1
	branchItemSize = 16 // position, key size, child
)

// checkTree makes sure that no page of the entries' tree is reached twice. A
// flipped bit can make a branch its own child, and bbolt would then descend
// until memory runs out.
func checkTree(path string, options *bbolt.Options) error {
	db, err := bbolt.Open(path, 0, options)
	if err != nil {
		return err
	}
	defer db.Close()
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return db.View(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte(logsBucket))
		if bucket == nil {
			return errors.New("it has no entries")
		}
		pageSize, seen := int64(db.Info().PageSize), map[int64]bool{}
		for pages := []int64{int64(bucket.Root())}; len(pages) > 0 && bucket.Root() != 0; pages = pages[1:] {
			if seen[pages[0]] {
				return fmt.Errorf("page %d is reached twice", pages[0])
			}
			seen[pages[0]] = true
			children, err := childrenOf(file, pages[0]*pageSize)
			if err != nil {
				return fmt.Errorf("page %d: %w", pages[0], err)
			}
			pages = append(pages, children...)
		}
		return nil
	})
}

func childrenOf(file *os.File, offset int64) (children []int64, err error) {
	var header [pageHeaderSize]byte
	if _, err := file.ReadAt(header[:], offset); err != nil || binary.NativeEndian.Uint16(header[8:])&branchFlag == 0 {
		return nil, err
	}
	items := make([]byte, branchItemSize*max(int(binary.NativeEndian.Uint16(header[10:])), 1))
	_, err = file.ReadAt(items, offset+pageHeaderSize)
	for ; len(items) > 0; items = items[branchItemSize:] {
		children = append(children, int64(binary.NativeEndian.Uint64(items[8:])))
	}
	return children, err
}
