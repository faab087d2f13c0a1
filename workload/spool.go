package workload

import (
	"bufio"
	"errors"
	"io"
	"os"
	"strings"
	"sync"
)

// spool is a list of transaction ids on disk, so that the harness's memory does
// not grow with the run.
type spool struct {
	mu   sync.Mutex
	file *os.File
	out  *bufio.Writer
	size int64
}

const spoolSeparator = 0

func newSpool(dir string) (*spool, error) {
	file, err := os.CreateTemp(dir, "spool")
	if err != nil {
		return nil, err
	}
	return &spool{file: file, out: bufio.NewWriterSize(file, 32<<10)}, os.Remove(file.Name())
}

func (s *spool) add(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, _ = s.out.WriteString(id) // bufio keeps the first error for Flush
	_ = s.out.WriteByte(spoolSeparator)
	s.size += int64(len(id)) + 1
}

// batches calls use with the ids so far, at most size at a time, until it returns an error.
func (s *spool) batches(size int, use func(ids []string) error) error {
	s.mu.Lock()
	err := s.out.Flush()
	in := bufio.NewReader(io.NewSectionReader(s.file, 0, s.size))
	s.mu.Unlock()
	for ids := make([]string, 0, size); err == nil; {
		id, readErr := in.ReadString(spoolSeparator)
		if readErr == nil {
			ids = append(ids, strings.TrimSuffix(id, string(rune(spoolSeparator))))
		} else if !errors.Is(readErr, io.EOF) {
			return readErr
		}
		if len(ids) == size || readErr != nil && len(ids) > 0 {
			ids, err = ids[:0], use(ids)
		}
		if readErr != nil {
			break
		}
	}
	return err
}

func (s *spool) close() error { return s.file.Close() }
