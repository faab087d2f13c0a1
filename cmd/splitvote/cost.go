package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/node/cost"
	"github.com/splitvote/splitvote/node/protocol"
)

type costCommand struct {
	Protocol    string `enum:"paxos,faster,2pc" default:"paxos" help:"The commit protocol: ${enum}."`
	RMs         int    `name:"rms" default:"5" help:"N, the number of participants."`
	F           *int   `name:"f" placeholder:"F" help:"How many coordinators may fail (default 1; 0 for 2pc, which has no F)."`
	Colocated   bool   `help:"Put each coordinator on an RM's node, and the leader on the first RM's."`
	Spontaneous bool   `help:"Have the RMs prepare without being told to."`
	output
}

func (c *costCommand) Run(s *session) (err error) {
	setup := cost.Setup{RMs: c.RMs, Colocated: c.Colocated, Spontaneous: c.Spontaneous}
	if setup.Protocol, err = protocol.ParseProtocol(c.Protocol); err != nil {
		return err
	}
	setup.F = paxoscommit.DefaultF(setup.Protocol, paxoscommit.DefaultNodes)
	if c.F != nil {
		setup.F = *c.F
	}
	measured, err := cost.Measure(s.ctx, setup)
	if err != nil {
		return err
	}
	return show(s, c.output, measured, func(w io.Writer) error {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		paper, formulas := setup.Figure4()
		fmt.Fprintf(table, "%s\n\n\tcounted\tFigure 4\n", setup)
		fmt.Fprintf(table, "messages between nodes\t%d\t%d = %s\n", measured.Messages, paper.Messages, formulas.Messages)
		fmt.Fprintf(table, "message delays\t%d\t%d\n", measured.Delays, paper.Delays)
		fmt.Fprintf(table, "stable writes\t%d\t%d = %s\n", measured.Writes, paper.Writes, formulas.Writes)
		if c.Spontaneous {
			fmt.Fprintln(table, "\nFigure 4 is for RMs that are told to prepare.")
		}
		fmt.Fprintln(table, "\nwhat Figure 4 omits\tcounted")
		for _, name := range slices.Sorted(maps.Keys(measured.Omitted)) {
			fmt.Fprintf(table, "%s\t%d\n", name, measured.Omitted[name])
		}
		return table.Flush()
	})
}
