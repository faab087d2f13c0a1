package main

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/splitvote/splitvote/node/bugs"
)

type bugsCommand struct{ output }

func (c *bugsCommand) Run(s *session) error {
	return show(s, c.output, bugs.All(), func(w io.Writer) error {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "NAME\tMISTAKE\tEXPOSED BY")
		for _, b := range bugs.All() {
			fmt.Fprintf(table, "%s\t%s\t%s\n", b.Name, b.Mistake, b.ExposedBy)
		}
		return table.Flush()
	})
}
