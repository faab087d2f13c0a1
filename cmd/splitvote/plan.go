package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/nemesis"
)

type planCommand struct {
	planFlags
	Presets bool `xor:"show" help:"List the presets."`
	Print   bool `xor:"show" help:"Print a preset as a file to start from; or a file's plan as a schedule with nothing left to chance."`
	Schema  bool `xor:"show" help:"Print the JSON Schema of schedule files, for an editor."`
	output
}

func (c *planCommand) Run(s *session) error {
	if c.Schema {
		_, err := s.stdout.Write(nemesis.Schema())
		return err
	}
	if c.Presets {
		return show(s, c.output, nemesis.Presets(), listPresets)
	}
	if text, err := nemesis.PresetText(c.Schedule); c.Print && err == nil && c.System == "" {
		return c.print(s, text)
	}
	system, schedule, err := c.subject()
	if err != nil {
		return err
	}
	plan, err := schedule.Plan(system.Target(), *c.Seed, c.Time)
	if err != nil {
		return err
	}
	if c.Print {
		return c.print(s, plan.YAML())
	}
	return show(s, c.output, plan, plan.Draw)
}

func (c *planCommand) subject() (system splitvote.System, schedule *nemesis.Schedule, err error) {
	if err := c.readSystem(); err != nil {
		return system, nil, err
	} else if c.file != nil {
		test, err := c.systemPlan()
		return test.System, test.Schedule, err
	}
	opts, schedule, err := c.resolve()
	if err == nil {
		system, err = paxoscommit.System(opts)
	}
	return system, schedule, err
}

func (c *planCommand) print(s *session, text string) error {
	return show(s, c.output, text, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func listPresets(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, name := range nemesis.Presets() {
		text, err := nemesis.PresetText(name)
		if err != nil {
			return err
		}
		about, _, _ := strings.Cut(text, "\n")
		fmt.Fprintf(table, "%s\t%s\n", name, strings.TrimPrefix(about, "# "))
	}
	return table.Flush()
}
