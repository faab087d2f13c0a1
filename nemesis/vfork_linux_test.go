package nemesis_test

import (
	"syscall"
	"unsafe"
)

// vfork blocks this thread until a child has slept for a while and gone.
func vfork() {
	nap := syscall.NsecToTimespec(300e6)
	if pid, _, errno := syscall.RawSyscall(syscall.SYS_CLONE, syscall.CLONE_VFORK|uintptr(syscall.SIGCHLD), 0, 0); pid == 0 && errno == 0 {
		_, _, _ = syscall.RawSyscall(syscall.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&nap)), 0, 0)
		_, _, _ = syscall.RawSyscall(syscall.SYS_EXIT, 0, 0, 0)
	}
}
