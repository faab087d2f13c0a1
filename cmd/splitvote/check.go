package main

import (
	"fmt"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
)

type checkCommand struct {
	Path  string `arg:"" name:"file|dir" help:"A history, a run's directory, or - for standard input."`
	Model string `enum:",commit" default:"" placeholder:"MODEL" help:"commit (default: what the history says)."`
	Out   string `placeholder:"DIR" help:"Write results.json and report.html there."`
	output
}

func (c *checkCommand) check(s *session) (*splitvote.Result, error) {
	opts := checker.Options{Model: c.Model}
	if c.Path != "-" {
		return splitvote.CheckStored(c.Path, opts)
	}
	checked, err := checker.Check(s.stdin, opts)
	if err != nil {
		return nil, fmt.Errorf("standard input: %w", err)
	}
	return &splitvote.Result{Result: checked}, nil
}

func (c *checkCommand) Run(s *session) error {
	// There is nothing to clean up, so Ctrl-C need not wait for a long check or a silent pipe.
	var result *splitvote.Result
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = c.check(s)
		done <- err
	}()
	select {
	case <-s.ctx.Done():
		return s.ctx.Err()
	case err := <-done:
		if err == nil && c.Out != "" {
			err = result.Save(c.Out)
		}
		if err != nil {
			return err
		}
		return s.conclude(c.output, result)
	}
}
