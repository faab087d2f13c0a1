package runner

import (
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// This file readies a host for its server's first start.

// setUp writes the files in the data directory last: a command such as initdb wants that empty.
func (r *run) setUp(ctx context.Context, h *cluster.Host, execute func(context.Context, *cluster.Host, []agent.Command) error) error {
	server := r.System.Servers[h.Name]
	before, after := agent.Furnishing{Volumes: true}, agent.Furnishing{}
	for _, file := range server.Config(h.Wiring()) {
		if inData, err := filepath.Rel(h.Wiring().DataDir, file.Path); err != nil || filepath.IsLocal(inData) {
			after.Files = append(after.Files, file)
		} else {
			before.Files = append(before.Files, file)
		}
	}
	if err := h.Agent().Furnish(before); err != nil {
		return err
	}
	if err := execute(ctx, h, server.Setup(h.Wiring())); err != nil {
		return fmt.Errorf("set up: %w", err)
	}
	if len(after.Files) == 0 {
		return nil
	}
	return h.Agent().Furnish(after)
}

// execOnce saves a host that is reused from running the same commands again: it gives it a copy of the disk that they left.
func (r *run) execOnce(ctx context.Context, h *cluster.Host, commands []agent.Command) error {
	if len(commands) == 0 || !r.onDisk || !r.runner.Reuse {
		return r.execAll(ctx, h, commands)
	}
	server := r.System.Servers[h.Name]
	key := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%#v %q %q %#v", commands, r.command(h.Wiring()).Env, server.User, server.Config(h.Wiring()))))
	if used, err := h.Agent().UseTemplate(key); used || err != nil {
		return err
	}
	if err := r.execAll(ctx, h, commands); err != nil {
		return err
	}
	return h.Agent().KeepTemplate(key)
}

func (r *run) execAll(ctx context.Context, h *cluster.Host, commands []agent.Command) error {
	for _, command := range commands {
		command.Args = append([]string{}, command.Args...) // none would mean the server's
		if _, err := execute(ctx, h, command); err != nil {
			return err
		}
	}
	return nil
}

// execute stops waiting when ctx ends. The command ends when the cluster is closed.
func execute(ctx context.Context, h *cluster.Host, command agent.Command) (string, error) {
	var output string
	done := make(chan error, 1)
	go func() {
		var err error
		output, err = h.Run(command)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", context.Cause(ctx)
	case err := <-done:
		return output, err
	}
}
