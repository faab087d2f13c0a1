package agent

import (
	"syscall"

	"golang.org/x/sys/unix"
)

func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// widenPipe is best effort: a narrow pipe only makes the server wait sooner.
func widenPipe(fd int) { _, _ = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, 512<<10) }

// becomeSubreaper is best effort too: without it, an orphan that has left the server's group escapes.
func becomeSubreaper() { _ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) }

func bindMount(from, to string) error { return unix.Mount(from, to, "", unix.MS_BIND, "") }

// watchOpening returns what reports, once, whether the file has been opened since.
func watchOpening(path string) (opened func() bool, err error) {
	events, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return nil, err
	}
	opened = func() bool {
		defer func() { go unix.Close(events) }() //nolint:errcheck // it takes the kernel some milliseconds, and cannot fail
		var event [unix.SizeofInotifyEvent + unix.NAME_MAX + 1]byte
		n, _ := unix.Read(events, event[:])
		return n > 0
	}
	if _, err := unix.InotifyAddWatch(events, path, unix.IN_OPEN|unix.IN_ONESHOT); err != nil {
		opened()
		return nil, err
	}
	return opened, nil
}
