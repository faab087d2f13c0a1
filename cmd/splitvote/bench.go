package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/cmd/splitvote/internal/bench"
	"github.com/splitvote/splitvote/examples/postgres"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/node/protocol"
)

type benchCommand struct {
	Systems []string      `enum:"2pc,paxos,faster,postgres" placeholder:"SYSTEM" help:"Some of ${enum} (default: all that are installed)."`
	Clients []int         `default:"1,16,64,256" help:"The numbers of concurrent clients."`
	Time    time.Duration `default:"3s" help:"How long each system is measured at each number."`
	Nodes   int           `default:"3" help:"The number of servers. Each takes part in every transaction."`
	F       int           `name:"f" default:"1" help:"How many of Paxos Commit's coordinators may fail."`
	Chart   string        `default:"splitvote-bench.svg" placeholder:"FILE" help:"Where the chart goes."`
	output
}

func (c *benchCommand) Run(s *session) (err error) {
	switch {
	case len(c.Clients) == 0 || slices.Min(c.Clients) < 1 || slices.Max(c.Clients) > splitvote.MaxClients:
		return fmt.Errorf("--clients takes numbers from 1 to %d, not %v", splitvote.MaxClients, c.Clients)
	case c.Time < 30*time.Millisecond:
		return fmt.Errorf("--time must be at least 30ms, not %s", c.Time)
	case c.Nodes < 1 || c.Nodes > protocol.MaxNodes:
		return fmt.Errorf("--nodes must be from 1 to %d, not %d", protocol.MaxNodes, c.Nodes)
	case c.Systems == nil:
		c.Systems = []string{"2pc", "paxos", "faster"}
		if _, missing := postgres.Server(); missing == nil {
			c.Systems = append(c.Systems, bench.Postgres)
		} else {
			fmt.Fprintln(s.stderr, "left out:", missing)
		}
	}
	space, err := workspace.New()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, space.Close()) }()
	fmt.Fprintf(s.stderr, "the servers' data is in %s; TMPDIR chooses the disk\n", space.Dir)
	rows, err := bench.Run(s.ctx, bench.Options{
		Systems: c.Systems, Clients: c.Clients, Nodes: c.Nodes, F: c.F, Time: c.Time, Dir: space.Dir,
		Progress: func(r bench.Row) {
			fmt.Fprintf(s.stderr, "%s, %d clients: %.0f a second\n", r.System, r.Clients, r.Rate)
		},
	})
	if err != nil {
		return err
	}
	var chart bytes.Buffer
	if err = bench.Chart(&chart, rows); err == nil {
		err = os.WriteFile(c.Chart, chart.Bytes(), 0o644)
	}
	if err == nil {
		defer fmt.Fprintln(s.stderr, "chart:", c.Chart)
	}
	return errors.Join(err, show(s, c.output, rows, func(w io.Writer) error { return writeBench(w, rows) }))
}

func writeBench(w io.Writer, rows []bench.Row) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "system\tclients\ttxn/s\tp50 ms\tp99 ms\tsyncs/txn\tmessages/txn\tfailed\t")
	best, alone := map[string]float64{}, map[string]float64{}
	for _, r := range rows {
		fmt.Fprintf(table, "%s\t%d\t%.0f\t%.2f\t%.2f\t%.2f\t%.1f\t%d\t\n", r.System, r.Clients, r.Rate, r.P50, r.P99, r.Syncs, r.Messages, r.Failed)
		best[r.System] = max(best[r.System], r.Rate)
		if r.Clients == 1 {
			alone[r.System] = r.P50
		}
	}
	fmt.Fprintf(table, "\nOne sync of the disk takes %.2f ms.\n", rows[0].DiskSync)
	for _, other := range []string{"2pc", bench.Postgres} {
		if best["paxos"] > 0 && best[other] > 0 {
			fmt.Fprintf(table, "Each at its best, paxos commits %.2f× as many as %s.\n", best["paxos"]/best[other], other)
		}
		if alone["paxos"] > 0 && alone[other] > 0 {
			fmt.Fprintf(table, "With one client, its median latency is %.2f× that of %s.\n", alone["paxos"]/alone[other], other)
		}
	}
	return table.Flush()
}
