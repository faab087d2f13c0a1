//go:build !linux

package disk

import "os"

const capabilities = 0

func punchHole(file *os.File, s span) error { return writeZeros(file, s) }
