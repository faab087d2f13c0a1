//go:build !linux

package nemesis_test

func vfork() {}
