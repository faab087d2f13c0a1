//go:build !linux

package agent

import (
	"errors"
	"syscall"
)

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func widenPipe(int) {}

func becomeSubreaper() {}

func bindMount(string, string) error { return errors.ErrUnsupported }

func watchOpening(string) (func() bool, error) { return nil, errors.ErrUnsupported }
