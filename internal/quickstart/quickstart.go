// Package quickstart spares a copy of the running program a scan of every process on the machine. testcontainers makes
// one as it is initialised, which is up to half the time that an agent or a node of ours takes to start.
package quickstart

import (
	"os"
	"strings"
)

// The scan reads the directory in variable. Where there is none it is given up, at no loss to a program that starts no container.
const variable, nowhere = "HOST_PROC", "/dev/null/"

// Env returns the variable for such a copy.
func Env() string { return variable + "=" + nowhere + os.Getenv(variable) }

// Restore puts the variable back as the copy's parent had it.
func Restore() error {
	switch own, replaced := strings.CutPrefix(os.Getenv(variable), nowhere); {
	case !replaced:
		return nil
	case own == "":
		return os.Unsetenv(variable)
	default:
		return os.Setenv(variable, own)
	}
}
