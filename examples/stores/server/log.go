package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
)

// openLog keeps a line for each transaction. With retry it has the best-known
// mistake about fsync: it calls it again after a failure, and believes the answer.
func openLog(dir string, retry bool) (engine, error) {
	file, err := os.OpenFile(filepath.Join(dir, "log"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	lists := map[int64][]int64{}
	apply := func(steps []step) (reads [][]int64) {
		for _, s := range steps {
			if s.Kind == appendKind {
				lists[s.Key] = append(lists[s.Key], s.Value)
			} else {
				reads = append(reads, slices.Clone(lists[s.Key]))
			}
		}
		return reads
	}
	text, err := io.ReadAll(file)
	whole := 0
	for line := range bytes.Lines(text) {
		var steps []step
		if !bytes.HasSuffix(line, []byte("\n")) || json.Unmarshal(line, &steps) != nil {
			break
		}
		apply(steps)
		whole += len(line)
	}
	return func(steps []step) ([][]int64, error) {
		if err := json.NewEncoder(file).Encode(steps); err != nil {
			return nil, err
		}
		err := file.Sync()
		if err != nil && retry {
			err = file.Sync()
		}
		return apply(steps), err
	}, errors.Join(err, file.Truncate(int64(whole)), file.Sync())
}
