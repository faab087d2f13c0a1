package main

import (
	"fmt"
	"strings"

	"github.com/splitvote/splitvote"
)

type replayCommand struct {
	storedRun
	Times int    `default:"1" help:"How often. Real processes are not deterministic, so a failure may not return every time."`
	Out   string `placeholder:"DIR" help:"Where the files go (default: a new directory under splitvote-runs)."`
	output
}

func (c *replayCommand) Run(s *session) error {
	_, test, err := c.load()
	if err != nil {
		return err
	}
	test.Out, test.Progress, test.Command = c.Out, s.stderr, replayCommandLine(c.Dir)
	if c.System != "" {
		test.Command += " --system " + quoted([]string{c.System})[0]
	}
	var result *splitvote.Result
	switch {
	case c.Times < 1:
		return fmt.Errorf("--times must be at least 1, not %d", c.Times)
	case c.Times == 1:
		result, err = splitvote.Run(s.ctx, test)
	default:
		result, err = splitvote.Repeat(s.ctx, test, c.Times)
	}
	if err != nil {
		return err
	}
	return s.conclude(c.output, result)
}

func replayCommandLine(dir string) string {
	return strings.Join(quoted([]string{"splitvote", "replay", dir}), " ")
}
