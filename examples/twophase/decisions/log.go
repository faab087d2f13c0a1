// Package decisions is a transaction manager's durable log. It holds only the
// commits, and what it does not hold is presumed aborted. It forgets nothing.
package decisions

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"sync"
)

// Log is safe for concurrent use. Commits that wait together share one sync.
type Log struct {
	file *os.File

	mu        sync.Mutex
	committed map[string]bool
	waiting   []string

	writing sync.Mutex
	syncs   int
	err     error
}

// appendRecord starts with the newline, so that a torn record spoils no later one.
func appendRecord(b []byte, txn string) []byte {
	return fmt.Appendf(b, "\n%s %08x", txn, crc32.ChecksumIEEE([]byte(txn)))
}

// Open reads the log in dir, or starts one.
func Open(dir string) (*Log, error) {
	file, err := os.OpenFile(filepath.Join(dir, "decisions"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	l := &Log{file: file, committed: map[string]bool{}}
	text, err := io.ReadAll(file)
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		if txn, _, _ := bytes.Cut(line, []byte(" ")); bytes.HasPrefix(line, appendRecord(nil, string(txn))[1:]) {
			l.committed[string(txn)] = true
		}
	}
	// After a kill, what was just read may be in the page cache only.
	if err = errors.Join(err, file.Sync(), syncDir(dir)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return l, nil
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Commit returns once the decision is durable. After an error nobody knows
// whether it is, and the manager must stop.
func (l *Log) Commit(txn string) error {
	l.mu.Lock()
	l.waiting = append(l.waiting, txn)
	l.mu.Unlock()

	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	batch := l.waiting
	if l.committed[txn] || l.err != nil {
		l.mu.Unlock()
		return l.err
	}
	l.waiting = nil
	l.mu.Unlock()

	var records []byte
	for _, txn := range batch {
		records = appendRecord(records, txn)
	}
	if _, l.err = l.file.Write(records); l.err == nil {
		l.err = l.file.Sync()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, txn := range batch {
		l.committed[txn] = l.err == nil
	}
	l.syncs++
	return l.err
}

// Committed reports whether the log durably holds that decision.
func (l *Log) Committed(txn string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.committed[txn]
}

// Syncs counts those that Commit has made.
func (l *Log) Syncs() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.syncs
}

// Close releases the file.
func (l *Log) Close() error { return l.file.Close() }
