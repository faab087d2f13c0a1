package main

import (
	"fmt"

	"github.com/splitvote/splitvote"
)

type cleanCommand struct {
	Images bool `help:"Remove the cached images too."`
}

func (c *cleanCommand) Run(s *session) error {
	removed, err := splitvote.Clean(s.ctx, c.Images)
	for _, what := range removed {
		fmt.Fprintln(s.stdout, "removed", what)
	}
	if len(removed) == 0 && err == nil {
		fmt.Fprintln(s.stdout, "nothing to remove")
	}
	return err
}
