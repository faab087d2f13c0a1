package agent

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/splitvote/splitvote/internal/faketime"
)

const (
	signalTimeout = 8 * time.Second
	// pipeGrace bounds the wait for a stray child that keeps the server's output open.
	pipeGrace = 3 * time.Second
)

// process is one life of the server.
type process struct {
	pid      int
	stopped  atomic.Bool // as the kernel last reported
	paused   atomic.Bool // as the nemesis wants
	expected atomic.Bool // the nemesis ended it
	provoked atomic.Bool
	dead     chan struct{}
	gone     chan struct{} // dead, and its output is in
}

func startProcess(cmd *exec.Cmd, provoked, fakesTime bool, out *output, observer *observer, assertions *assertionFile) (*process, error) {
	stdout, stdoutEnd, err := quietPipe()
	if err != nil {
		return nil, err
	}
	defer stdoutEnd.Close()
	stderr, stderrEnd, err := quietPipe()
	if err != nil {
		return nil, errors.Join(err, stdout.Close())
	}
	defer stderrEnd.Close()
	if user := cmd.SysProcAttr.Credential; user != nil {
		// Or the server could not open /dev/stdout.
		_ = errors.Join(stdoutEnd.Chown(int(user.Uid), int(user.Gid)), stderrEnd.Chown(int(user.Uid), int(user.Gid)))
	}
	cmd.Stdout, cmd.Stderr = stdoutEnd, stderrEnd
	if err := children.start(cmd); err != nil {
		return nil, errors.Join(fmt.Errorf("start the server: %w", err), stdout.Close(), stderr.Close())
	}
	p := &process{pid: cmd.Process.Pid, dead: make(chan struct{}), gone: make(chan struct{})}
	p.provoked.Store(provoked)
	copied := make(chan struct{}, 3)
	go func() {
		assertions.follow(p, observer, out)
		copied <- struct{}{}
	}()
	for _, pipe := range []*os.File{stdout, stderr} {
		go func() {
			out.copyLines(pipe, observer, p.dead)
			_ = pipe.Close()
			copied <- struct{}{}
		}()
	}
	go func() {
		status := p.await()
		expected := p.expected.Load()
		p.signal(syscall.SIGKILL) // its children
		children.forget(p.pid)
		close(p.dead)
		children.endOrphans()
		for range cap(copied) {
			select {
			case <-copied:
			case <-time.After(pipeGrace):
			}
		}
		if fakesTime {
			faketime.CleanUp(p.pid)
		}
		_ = cmd.Process.Release()
		if !expected {
			out.put(Output{Exit: &Exit{Status: status, Provoked: p.provoked.Load()}})
		}
		close(p.gone)
	}()
	return p, nil
}

// quietPipe is outside Go's poller, which would wake the agent at each of the server's writes.
func quietPipe() (read, write *os.File, err error) {
	var ends [2]int
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := syscall.Pipe(ends[:]); err != nil {
		return nil, nil, err
	}
	syscall.CloseOnExec(ends[0])
	syscall.CloseOnExec(ends[1])
	widenPipe(ends[0])
	return os.NewFile(uintptr(ends[0]), "output"), os.NewFile(uintptr(ends[1]), "output"), nil
}

// await follows the process through its stops to its end.
func (p *process) await() string {
	for {
		var status syscall.WaitStatus
		_, err := syscall.Wait4(p.pid, &status, syscall.WUNTRACED|syscall.WCONTINUED, nil)
		switch {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return err.Error()
		case status.Exited():
			return fmt.Sprintf("exit status %d", status.ExitStatus())
		case status.Signaled():
			return "signal: " + status.Signal().String()
		default:
			p.stopped.Store(status.Stopped())
		}
	}
}

func (p *process) alive() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.dead:
		return false
	default:
		return true
	}
}

// signal reaches the server and all that it has started.
func (p *process) signal(sig syscall.Signal) {
	if p.alive() {
		children.signal(p.pid, sig)
	}
}

func (p *process) awaitGone(timeout time.Duration) error {
	select {
	case <-p.gone:
		return nil
	case <-time.After(timeout):
		return fmt.Errorf("the server is still there after %s", timeout)
	}
}

// awaitStopped reports whether the kernel confirmed the change before the process ended.
func (p *process) awaitStopped(stopped bool) (bool, error) {
	const nudgeAfter = 100 * time.Millisecond
	for began, nudged := time.Now(), time.Now(); p.alive(); time.Sleep(200 * time.Microsecond) {
		switch {
		case p.stopped.Load() == stopped:
			return true, nil
		case time.Since(began) > signalTimeout:
			return false, fmt.Errorf("the server did not heed the signal within %s", signalTimeout)
		case stopped && time.Since(nudged) > nudgeAfter:
			// A process in vfork cannot stop before its child has moved on, and the signal stopped the child.
			p.signal(syscall.SIGCONT)
			time.Sleep(nudgeAfter / 10)
			p.signal(syscall.SIGSTOP)
			nudged = time.Now()
		}
	}
	return false, nil
}

// signalNamed takes a name, with SIG or without, or a number. The default is SIGTERM.
func signalNamed(name string) syscall.Signal {
	number, _ := strconv.Atoi(name)
	return cmp.Or(syscall.Signal(number), unix.SignalNum("SIG"+strings.TrimPrefix(strings.ToUpper(name), "SIG")), syscall.SIGTERM)
}
