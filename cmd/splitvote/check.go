package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
)

type checkCommand struct {
	Path          string        `arg:"" name:"file|dir" help:"A history in JSON or EDN, gzipped or not; a run's directory; or - for standard input."`
	Model         string        `placeholder:"MODEL" help:"One of ${models} (default: what the history shows)."`
	Total         *int64        `placeholder:"N" help:"bank: what the balances add up to (default: what the first read says)."`
	AllowNegative bool          `help:"bank: a balance may be negative."`
	Level         string        `placeholder:"LEVEL" help:"list-append and bank: read-committed, snapshot-isolation, repeatable-read, serializable or strict-serializable (the default)."`
	Initial       string        `placeholder:"V" help:"cas-register: the value at the start (default: nil)."`
	SearchTime    time.Duration `default:"1m" help:"cas-register: how long the search for an order may take."`
	Out           string        `placeholder:"DIR" help:"Write results.json, junit.xml and report.html there."`
	output
}

func (c *checkCommand) check(s *session) (*splitvote.Result, error) {
	opts := checker.Options{Model: c.Model, SearchTime: c.SearchTime, Params: history.Params{Total: c.Total, AllowNegative: c.AllowNegative, Level: c.Level}}
	switch {
	case c.Initial == "":
	case c.Initial == "nil":
		opts.Initial = []byte("null")
	case json.Valid([]byte(c.Initial)):
		opts.Initial = []byte(c.Initial)
	default: // a word, or an EDN keyword
		opts.Initial = history.AppendString(nil, strings.TrimPrefix(c.Initial, ":"))
	}
	if err := opts.Validate(); err != nil {
		return nil, err
	}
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
			words := append([]string{"splitvote", "check", c.Path}, changedFlags(c, nil, "out", "json")...)
			result.Command = cmp.Or(result.Command, strings.Join(quoted(words), " "))
			err = result.Save(c.Out)
		}
		if err != nil {
			return err
		}
		return s.conclude(c.output, result)
	}
}
