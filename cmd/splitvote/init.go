package main

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/splitvote/splitvote/internal/systemfile"
)

//go:embed starter
var starter embed.FS

type initCommand struct {
	Dir    string `arg:"" default:"." help:"Where the files go."`
	Schema bool   `help:"Print the JSON Schema of system files instead, for an editor."`
}

func (c *initCommand) Run(s *session) error {
	if c.Schema {
		_, err := s.stdout.Write(systemfile.Schema())
		return err
	}
	files, _ := fs.Sub(starter, "starter") // the name is valid
	entries, _ := fs.ReadDir(files, ".")
	for _, entry := range entries {
		path := filepath.Join(c.Dir, entry.Name())
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s is there already, or cannot be looked for, and nothing was written: name another directory", path)
		}
	}
	if err := os.CopyFS(c.Dir, files); err != nil {
		return err
	}
	file := quoted([]string{filepath.Join(c.Dir, "splitvote.yaml")})[0]
	_, err := fmt.Fprintf(s.stdout, "wrote %s, client.py and server.py. The server has a bug; find it with\n\n  splitvote hunt --system %[1]s --stop-on-first\n", file)
	return err
}
