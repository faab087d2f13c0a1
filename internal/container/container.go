// Package container holds what a system file or a Compose file can say of a container, beyond splitvote.Server.
package container

import (
	"time"

	engine "github.com/moby/moby/api/types/container"
)

// Options is for one server. The zero value asks for nothing.
type Options struct {
	Image Image

	Hostname string
	Aliases  []string // further names at which the other servers reach it
	// Volumes has the paths of the disks under test, if there are several.
	Volumes []string
	// NoDisk says that the server keeps nothing where disk faults reach.
	NoDisk bool
	// LocalClients has clients seem to come from loopback, as on the local runtime. Many servers by default trust nothing else.
	LocalClients bool
	// StopSignal, such as SIGINT, stands in for the image's.
	StopSignal string
	// ImageHealth has the image's health check stand in for a server's that has none.
	ImageHealth bool
	// HealthTimeout bounds one run of the health check.
	HealthTimeout time.Duration

	// These are handed to the engine.
	Tmpfs, Sysctls map[string]string
	CapAdd         []string
	ShmSize        int64
	Resources      engine.Resources
}

// Image is the part that decides a host's image.
type Image struct {
	Pull Pull
	// Context is the directory of the build. The default is the Dockerfile's.
	Context, Target string
	Args            map[string]*string
	Copies          []Copy
	// WholeCommand says that the server's arguments stand for all of the image's command, its first word too.
	WholeCommand bool
}

// Pull says when an image is pulled.
type Pull uint8

// The policies.
const (
	Never Pull = iota
	IfMissing
	Always
)

// Copy is a file or a directory of this machine, and its path in the container.
type Copy struct{ From, To string }

// HealthCommand returns the command of a health check as an image or a Compose file gives it, or nil for none.
func HealthCommand(test []string) []string {
	switch {
	case len(test) > 1 && test[0] == "CMD":
		return test[1:]
	case len(test) > 1 && test[0] == "CMD-SHELL":
		return []string{"/bin/sh", "-c", test[1]}
	}
	return nil
}
