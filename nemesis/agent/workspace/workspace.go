// Package workspace is what a run holds on this machine: a temporary directory
// and loopback ports. Both are held by locks that the kernel drops when the
// process dies, so runs side by side keep out of each other's way, and the
// leavings of a dead one can be told from a live one's.
//
// It is exported only so that splitvote's own packages can share it. It is not for users: use the root package.
package workspace

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	mathrand "math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

const (
	prefix = "splitvote-run-"
	// marker is written once the directory is locked, so a sweep never takes one that is being made.
	marker = "owner"
)

// Workspace is one run's holding.
type Workspace struct {
	ID  string
	Dir string

	lock  *os.File
	mu    sync.Mutex
	ports []net.PacketConn
}

// New makes a workspace.
func New() (*Workspace, error) {
	id := strings.ToLower(rand.Text()[:10])
	dir, err := filepath.Abs(filepath.Join(os.TempDir(), prefix+id))
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(dir, 0o711); err != nil {
		return nil, fmt.Errorf("make a temporary directory: %w", err)
	}
	w := &Workspace{ID: id, Dir: dir}
	if w.lock, err = lock(dir, syscall.LOCK_EX); err == nil {
		err = os.WriteFile(filepath.Join(dir, marker), fmt.Appendln(nil, os.Getpid()), 0o600)
	}
	if err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

func lock(dir string, how int) (*os.File, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(f.Fd()), how); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// ReservePort returns a loopback address whose TCP port stays free for this run,
// even while its server is down. The port is below the range from which the
// kernel picks, and other runs see it taken by a UDP socket of the same number.
func (w *Workspace) ReservePort() (string, error) {
	const lowest, count, tries = 16000, 14000, 200
	var err error
	for range tries {
		addr := fmt.Sprintf("127.0.0.1:%d", lowest+mathrand.IntN(count))
		var claim net.PacketConn
		if claim, err = net.ListenPacket("udp", addr); err != nil {
			continue
		}
		var trial net.Listener
		if trial, err = net.Listen("tcp", addr); err != nil {
			_ = claim.Close()
			continue
		}
		w.mu.Lock()
		w.ports = append(w.ports, claim)
		w.mu.Unlock()
		return addr, trial.Close()
	}
	return "", fmt.Errorf("find a free port: %w", err)
}

// Close gives everything back.
func (w *Workspace) Close() error {
	errs := []error{remove(w.Dir)}
	for _, claim := range w.ports {
		errs = append(errs, claim.Close())
	}
	if w.lock != nil {
		errs = append(errs, w.lock.Close())
	}
	return errors.Join(errs...)
}

// remove first detaches the disks of agents that were killed before they could.
func remove(dir string) error {
	hosts, _ := os.ReadDir(dir)
	for _, host := range hosts {
		data := filepath.Join(dir, host.Name(), "data")
		if _, err := os.ReadDir(data); errors.Is(err, syscall.ENOTCONN) && syscall.Unmount(data, 0) != nil {
			_ = exec.Command("fusermount3", "-u", "--", data).Run() // RemoveAll reports what stays
		}
	}
	return os.RemoveAll(dir)
}

// Abandoned reports whether the run that had this directory is gone.
func Abandoned(dir string) bool {
	f, err := lock(dir, syscall.LOCK_SH|syscall.LOCK_NB)
	if err == nil {
		_ = f.Close()
	}
	return err == nil || errors.Is(err, fs.ErrNotExist)
}

// Sweep removes the directories of runs that are gone, and returns them.
func Sweep() (removed []string, err error) {
	entries, err := os.ReadDir(os.TempDir())
	for _, entry := range entries {
		dir := filepath.Join(os.TempDir(), entry.Name())
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), prefix) {
			continue
		}
		if _, unmarked := os.Stat(filepath.Join(dir, marker)); unmarked != nil || !Abandoned(dir) {
			continue
		}
		if failure := remove(dir); failure != nil {
			err = errors.Join(err, failure)
		} else {
			removed = append(removed, dir)
		}
	}
	return removed, err
}
