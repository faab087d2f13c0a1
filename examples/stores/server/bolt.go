package main

import (
	"encoding/binary"
	"path/filepath"
	"slices"

	"go.etcd.io/bbolt"
)

func openBolt(dir string, noSync bool) (engine, error) {
	db, err := bbolt.Open(filepath.Join(dir, "lists.db"), 0o600, &bbolt.Options{NoSync: noSync})
	return func(steps []step) (reads [][]int64, err error) {
		err = db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte("lists"))
			for i := 0; err == nil && i < len(steps); i++ {
				key := binary.BigEndian.AppendUint64(nil, uint64(steps[i].Key))
				stored := bucket.Get(key)
				if steps[i].Kind == appendKind {
					err = bucket.Put(key, binary.BigEndian.AppendUint64(slices.Clone(stored), uint64(steps[i].Value)))
				} else {
					list := make([]int64, len(stored)/8)
					_, err = binary.Decode(stored, binary.BigEndian, list)
					reads = append(reads, list)
				}
			}
			return err
		})
		return reads, err
	}, err
}
