package nemesis

import (
	"fmt"
)

// source is where a part of a schedule was written. It is empty for Go values.
type source struct {
	file  string
	line  int
	lines map[string]int // by key
}

// errorf returns an error that points at the key, or failing that at the whole part.
func (s source) errorf(key, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if s.file == "" {
		return fmt.Errorf("schedule: %w", err)
	}
	line, known := s.lines[key]
	if !known {
		line = s.line
	}
	return fmt.Errorf("%s:%d: %w", s.file, line, err)
}
