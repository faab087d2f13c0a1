package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"

	"github.com/alecthomas/kong"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/systemfile"
	"github.com/splitvote/splitvote/nemesis"
)

// systemFlags put a user's system in place of our nodes.
type systemFlags struct {
	System string `placeholder:"FILE" help:"Test the system in this system file or Compose file, in place of splitvote's own nodes. Other flags override it."`
	// Source is for a swarm's tasks, which cannot read the file.
	Source string `name:"system-source" hidden:""`

	file  *systemfile.File
	given map[string]bool // the flags that override the file: a flag's default does not
}

// ownNodeFlags mean nothing for a user's system.
var ownNodeFlags = []string{"protocol", "f", "apart", "nodes", "bug", "timeout"}

// AfterApply is called by kong.
func (f *systemFlags) AfterApply(parsed *kong.Context) error {
	f.given = map[string]bool{}
	for _, step := range parsed.Path {
		if step.Flag != nil {
			f.given[step.Flag.Name] = true
		}
	}
	return nil
}

// readSystem reads the file, once, if there is one.
func (f *systemFlags) readSystem() (err error) {
	switch {
	case f.file != nil:
	case f.Source != "":
		var source systemfile.Source
		if err = json.Unmarshal([]byte(f.Source), &source); err == nil {
			f.file, err = source.Open()
		}
	case f.System != "":
		f.file, err = systemfile.Read(f.System)
	}
	for _, name := range ownNodeFlags {
		if f.file != nil && f.given[name] {
			return fmt.Errorf("--%s is for splitvote's own nodes, and does not go with --system", name)
		}
	}
	return err
}

// override sets a value that a file has to that of a flag, if that is given.
func override[T any](f *systemFlags, flag string, into *T, value T) {
	if f.given[flag] {
		*into = value
	}
}

// systemPlan returns the file's test, with all that a plan depends on.
func (f *planFlags) systemPlan() (test splitvote.Test, err error) {
	test = f.file.Test
	if f.file.Seeded {
		f.Seed = cmp.Or(f.Seed, &test.Seed)
	}
	if !f.given["schedule"] {
		f.Schedule = cmp.Or(f.file.Schedule, f.Schedule)
	}
	if !f.given["time"] {
		f.Time = cmp.Or(test.Time, f.Time)
	}
	if test.Schedule, err = f.schedule(); err != nil {
		return test, err
	}
	test.Seed, test.Time, test.System.Filesystem = *f.Seed, f.Time, cmp.Or(nemesis.Filesystem(f.Filesystem), test.System.Filesystem)
	return test, nil
}

// systemTest returns the file's test, as the flags override it.
func (c *runCommand) systemTest() (test splitvote.Test, err error) {
	if test, err = c.systemPlan(); err != nil {
		return test, err
	}
	f := &c.systemFlags
	override(f, "runtime", &test.Runtime, splitvote.Runtime(c.Runtime))
	override(f, "rate", &test.Rate, c.Rate)
	override(f, "deadline", &test.Deadline, c.Deadline)
	if !c.Conformance {
		test.System.Spec = ""
	}
	flags := c.loadFlags
	if !f.given["workload"] {
		flags.Workload = c.file.Loads[0].Name
	}
	load := c.file.LoadNamed(flags.Workload)
	override(f, "skew", &load.Skew, c.Skew)
	var clients int
	test.Workload, clients, err = flags.over(load)
	test.Clients, test.Survive = cmp.Or(clients, test.Clients), cmp.Or(c.Survive, test.Survive)
	test.Out, test.Command, test.Settings = c.Out, c.commandLine(), c.settings()
	return test, err
}

// varySystem picks one of the file's workloads. The hunt makes up the faults and their times, unless flags give them.
func (c *huntCommand) varySystem(random *rand.Rand, seed uint64) (splitvote.Test, error) {
	run, _ := parseRunFlags(nil)
	run.systemFlags = systemFlags{System: c.System, file: c.file, given: map[string]bool{"runtime": true, "workload": true, "schedule": true}}
	run.Seed, run.Conformance, run.Survive, run.Clients, run.Filesystem = &seed, c.Conformance, c.Survive, c.Clients, c.Filesystem
	run.Runtime, run.Schedule, run.Workload = c.Runtime, cmp.Or(c.Schedule, run.Schedule), cmp.Or(c.Workload, oneOf(random, c.file.Loads...).Name)
	test, err := run.test()
	if test.Time = c.Time; c.Schedule == "" {
		test.Schedule = nil
	}
	return test, err
}
