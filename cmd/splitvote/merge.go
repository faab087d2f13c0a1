package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/cmd/splitvote/internal/pack"
	"github.com/splitvote/splitvote/internal/rundir"
)

type mergeCommand struct {
	Shards []string `arg:"" name:"dir|log" help:"Each shard's directory, or the log of one that ran with --pack."`
	Out    string   `placeholder:"DIR" help:"Where the index page goes, and what is unpacked (default: a new directory under splitvote-runs)."`
	output
}

// mergeDir returns the directory for a merge, which exists.
func mergeDir(out string) (string, error) {
	if out != "" {
		return out, os.MkdirAll(out, 0o755)
	}
	return rundir.New("merged")
}

// unpack returns the new directory in out that holds what a log had. If that was
// nothing whole, the directory has no result, and so counts as a dead shard.
func unpack(s *session, path, out string) (string, error) {
	dir, err := os.MkdirTemp(out, strings.TrimSuffix(filepath.Base(path), ".log")+"-")
	if err != nil {
		return "", err
	}
	log, err := os.Open(path)
	if err == nil {
		err = errors.Join(os.Chmod(dir, 0o755), pack.Read(log, dir), log.Close())
	}
	if err != nil {
		fmt.Fprintf(s.stderr, "splitvote: %s: %v\n", path, err)
		return dir, os.RemoveAll(dir)
	}
	return dir, nil
}

func (c *mergeCommand) Run(s *session) (err error) {
	if c.Out, err = mergeDir(c.Out); err != nil {
		return err
	}
	for i, path := range c.Shards {
		if info, err := os.Stat(path); err == nil && !info.IsDir() {
			if c.Shards[i], err = unpack(s, path, c.Out); err != nil {
				return err
			}
		}
	}
	result, err := splitvote.Merge(c.Out, c.Shards, s.stderr)
	if err != nil {
		return err
	}
	return s.conclude(c.output, result)
}
