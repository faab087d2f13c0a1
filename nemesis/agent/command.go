package agent

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/clock"
)

const (
	executeTimeout = 2 * time.Minute
	executeOutput  = 64 << 10
)

// credentialOf returns nil where there is no one to change to, or no right to change.
func credentialOf(spec string) (*syscall.Credential, error) {
	if spec == "" || os.Geteuid() != 0 {
		return nil, nil
	}
	name, group, _ := strings.Cut(spec, ":")
	known, err := user.Lookup(name)
	if err != nil {
		known, err = user.LookupId(name)
	}
	if err != nil {
		known = &user.User{Uid: name, Gid: "0"} // as Docker takes a number that is in no file
	}
	if named, err := user.LookupGroup(group); err == nil {
		known.Gid = named.Gid
	} else if group != "" {
		known.Gid = group
	}
	uid, uidErr := strconv.ParseUint(known.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(known.Gid, 10, 32)
	if uidErr != nil || gidErr != nil {
		return nil, fmt.Errorf("the host has no user %q", spec)
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
}

// command is run as the server's user, in a process group of its own.
func (h *host) command(ctx context.Context, c Command) *exec.Cmd {
	cmd := exec.CommandContext(ctx, c.Args[0], c.Args[1:]...)
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), c.Env...), childAttributes()
	cmd.SysProcAttr.Credential = h.user
	if c.ClockHook {
		cmd.Env = append(cmd.Env, clock.Variable+"="+h.skew.path)
	}
	return cmd
}

// execute holds the server's life still: in a container, a signal for the server reaches every process.
func (h *host) execute(c Command) (string, error) {
	if len(c.Args) == 0 {
		return "", errors.New("the command is empty")
	}
	h.life.Lock()
	defer h.life.Unlock()
	ctx, cancel := context.WithTimeout(h.ctx, executeTimeout)
	defer cancel()
	var output tail
	cmd := h.command(ctx, c)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = strings.NewReader(c.Stdin), &output, &output, pipeGrace
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s", c.Args[0], errors.Join(err, ctx.Err()), output)
	}
	return string(output), nil
}

// tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(b []byte) (int, error) {
	*t = append(*t, b...)
	*t = (*t)[max(len(*t)-executeOutput, 0):]
	return len(b), nil
}
