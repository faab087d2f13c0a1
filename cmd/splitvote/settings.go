package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/alecthomas/kong"

	"github.com/splitvote/splitvote"
)

// settings is a run's settings.json: the flags of `run` that, with its plan, describe it.
type settings struct {
	Format  string   `json:"format"`
	Version int      `json:"version"`
	Flags   []string `json:"flags"`
}

const settingsFormat, settingsVersion = "splitvote-settings", 1

// settings leaves the schedule out: the plan stands for it, and its file may be gone.
func (c *runCommand) settings() json.RawMessage {
	text, _ := json.Marshal(settings{settingsFormat, settingsVersion, changedFlags(c, "out", "json", "schedule", "time", "filesystem")})
	return text
}

func parseRunFlags(flags []string) (*runCommand, error) {
	c := &runCommand{}
	_, err := newParser(c, kong.NoDefaultHelp()).Parse(flags)
	return c, err
}

// loadRun returns the command that made the run in dir.
func loadRun(dir string) (*runCommand, error) {
	path := filepath.Join(dir, splitvote.SettingsFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s is not the directory of one run of this command: %w", dir, err)
	}
	var s settings
	if err := json.Unmarshal(text, &s); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if s.Format != settingsFormat || s.Version != settingsVersion {
		return nil, fmt.Errorf("%s is %q version %d, and this release reads %q version %d", path, s.Format, s.Version, settingsFormat, settingsVersion)
	}
	c, err := parseRunFlags(s.Flags)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// storedRun is the argument of the commands that start from an earlier run.
type storedRun struct {
	Dir     string `arg:"" help:"A run's directory."`
	Runtime string `enum:",${runtimes}" default:"" placeholder:"RUNTIME" help:"One of ${runtime_list} (default: as it was run)."`
}

func (r storedRun) load() (c *runCommand, test splitvote.Test, err error) {
	if c, err = loadRun(r.Dir); err != nil {
		return nil, test, err
	}
	if r.Runtime != "" {
		c.Runtime = r.Runtime
	}
	if test, err = c.test(); err == nil {
		test.Plan, err = splitvote.ReadPlan(r.Dir)
	}
	return c, test, err
}
