package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/alecthomas/kong"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/docker"
)

type swarmCommand struct {
	System  string        `placeholder:"FILE" help:"Hunt on the system in this file. Its servers must be programs of this machine."`
	Shards  int           `required:"" placeholder:"N" help:"How many parts the hunt has. All run at once."`
	Image   string        `placeholder:"REF" help:"An image that every node can get, with splitvote as its entrypoint (default: this program, built on the manager and on --engines)."`
	Engines []string      `placeholder:"HOST" help:"The swarm's other engines, each as DOCKER_HOST would name it."`
	Wait    time.Duration `placeholder:"DURATION" help:"After which a shard that has not ended is dead (default: twice the budget, and two minutes)."`
	Out     string        `placeholder:"DIR" help:"Where the shards and the index page go (default: a new directory under splitvote-runs)."`
	output
	Hunt []string `arg:"" optional:"" name:"hunt-flags" help:"After --, the flags of hunt."`
}

// job checks the hunt's flags here, so that no task fails over them.
func (c *swarmCommand) job() (job docker.Job, err error) {
	var hunt huntCommand
	if _, err := newParser(&hunt, kong.NoDefaultHelp()).Parse(c.Hunt); err != nil {
		return job, fmt.Errorf("the flags of hunt: %w", err)
	}
	hunt.System = cmp.Or(c.System, hunt.System)
	switch {
	case c.Shards < 1 || c.Shards > splitvote.MaxShards || c.Wait < 0 || hunt.Budget <= 0:
		return job, fmt.Errorf("--shards is from 1 to %d, and --wait and the hunt's --budget are positive", splitvote.MaxShards)
	case hunt.Shard != "1/1" || hunt.Slot != "" || hunt.Out != "" || hunt.Resume != "" || hunt.JSON || hunt.Runtime == string(splitvote.Docker):
		return job, errors.New("a swarm's hunt takes no --shard, --slot, --out, --resume or --json, and runs on the local runtime of each task")
	case hunt.Seed == nil:
		hunt.Seed = new(rand.Uint64N(1_000_000))
	}
	files, err := bundle(&hunt)
	if err != nil {
		return job, err
	}
	if _, err := hunt.vary(rand.New(rand.NewPCG(0, 0)), 0); err != nil {
		return job, err
	}
	if _, err := os.Stat(hunt.Schedule); err == nil {
		return job, fmt.Errorf("the tasks cannot read %s: use a preset", hunt.Schedule)
	}
	if c.Wait == 0 {
		c.Wait = 2*hunt.Budget + 2*time.Minute
	}
	hunt.Runtime, hunt.Out, hunt.Pack = string(splitvote.Local), "/tmp/hunt", true
	return docker.Job{Tasks: c.Shards, Image: c.Image, Engines: c.Engines, Args: append([]string{"hunt"}, changedFlags(&hunt, nil)...), Files: files, SlotVariable: "SPLITVOTE_SLOT"}, nil
}

// bundle puts a hunt's system file among its flags, and returns the files that it needs.
func bundle(hunt *huntCommand) (files []string, err error) {
	if err := hunt.readSystem(); err != nil || hunt.file == nil {
		return nil, err
	}
	for _, node := range hunt.file.Test.System.Nodes {
		if s := node.Server; s.Go+s.Image+s.Dockerfile+s.DataDir != "" || len(s.Ports) > 0 {
			return nil, fmt.Errorf("a swarm's tasks can neither build nor start containers, and the server of %s needs that: make it a program, or run hunt --shard on each machine", node.Name)
		}
	}
	source, err := json.Marshal(hunt.file.Source)
	hunt.Source = string(source)
	return hunt.file.Needs, err
}

func (c *swarmCommand) Run(s *session) error {
	job, err := c.job()
	if err == nil {
		c.Out, err = mergeDir(c.Out)
	}
	if err != nil {
		return err
	}
	dirs := make([]string, c.Shards)
	job.Progress, job.Collect = s.stderr, func(slot int, log io.Reader) error {
		file, err := os.CreateTemp(c.Out, fmt.Sprintf("shard-%d-*.log", slot+1))
		if err != nil {
			return err
		}
		_, err = io.Copy(file, log)
		if err = errors.Join(err, file.Close()); err == nil {
			dirs[slot], err = unpack(s, file.Name(), c.Out)
		}
		if _, unfinished := os.Stat(filepath.Join(dirs[slot], splitvote.ResultsFile)); err != nil || unfinished != nil {
			return errors.Join(err, errors.New("its log is not whole"))
		}
		return os.Remove(file.Name())
	}
	ctx, cancel := context.WithTimeout(s.ctx, c.Wait)
	defer cancel()
	if err := job.Run(ctx); err != nil {
		return err
	}
	result, err := splitvote.Merge(c.Out, slices.DeleteFunc(dirs, func(dir string) bool { return dir == "" }), s.stderr)
	if err != nil {
		return err
	}
	return s.conclude(c.output, result)
}
