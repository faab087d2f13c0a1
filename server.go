package splitvote

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/splitvote/splitvote/internal/container"
	"github.com/splitvote/splitvote/internal/faketime"
)

// Server says how a server is packaged and started. With none of Go, Program,
// Image and Dockerfile, it is the running program.
type Server struct {
	// Go is a main package, as `go build` takes it. It is built without cgo.
	Go string
	// Program is an executable on this machine. For Docker it is copied into an
	// image with its libraries. With an Image or a Dockerfile it is one in that
	// image, and the default is the image's own entrypoint.
	Program string
	// Files lists further files and directories of this machine. In a container
	// they keep their paths and modes, and programs among them bring the libraries that the image lacks.
	Files []string
	// Image is one that the engine has. None is pulled.
	Image string
	// Dockerfile is the path of one. Its directory is the build's context.
	Dockerfile string

	// Args returns the arguments. The default is none, or in an image the image's.
	Args func(Host) []string
	// Env returns further variables, as NAME=value, beside those of the host.
	Env func(Host) []string
	// Setup returns commands that run once, in order, before the first start.
	// What they write and do not sync, a power loss takes.
	Setup func(Host) []Command
	// Config returns files to write, durably, before the first start: those in the data
	// directory after Setup, and the others before it.
	Config func(Host) []File
	// Dir returns the working directory, also of the commands. The default is the image's, or
	// else / in a container; on the local runtime it is that of the running program.
	Dir func(Host) string
	// User is whom all that runs as where it would be root, such as "nobody". The default is the image's.
	User string
	// Ready, if set, is a regular expression. The server is not ready before it has printed a line that matches.
	Ready string
	// Health returns a command. At its first start the server is not ready before that has succeeded on its host.
	Health func(Host) []string

	// After names the nodes whose servers must have met their Ready and Health, or have run Once, before this one first starts.
	After []string
	// AfterStart names those that need only have been started.
	AfterStart []string
	// Once says that the program does a job as the cluster starts, and must exit with 0. It gets no clients and no faults.
	Once bool

	// DataDir is for a server in a container that cannot be told where to keep its data: the absolute
	// path that it uses. By default the host chooses one, and says which in Host.DataDir. It starts with what the image has there.
	DataDir string
	// Ports is for such a server too: the number on which it listens, for each of System.Ports. By
	// default the host chooses, and says which in Host.Listen.
	Ports map[string]int

	// Container has what only a system file or a Compose file can say.
	Container container.Options
}

// File is a configuration file.
type File struct {
	// Path is within the data directory if it is relative. Otherwise it is in Host.ConfigDir, or anywhere in a container.
	Path string
	Text string
	// Mode is 0644 by default. The file belongs to the server's user.
	Mode fs.FileMode
}

// Command is a program to run on a host, and its arguments.
type Command struct {
	Args  []string // the program first; no shell reads them
	Stdin string
}

func (s *System) serverOf(node string) Server {
	if i := slices.IndexFunc(s.Nodes, func(n Node) bool { return n.Name == node }); i >= 0 && s.Nodes[i].Server != nil {
		return *s.Nodes[i].Server
	}
	server := s.Server
	server.Program = cmp.Or(server.Program, s.Program)
	if server.Args == nil {
		server.Args = s.Args
	}
	return server
}

func (s Server) inImage() bool { return s.Image != "" || s.Dockerfile != "" }

func (s Server) needsContainer() bool { return s.inImage() || s.DataDir != "" || len(s.Ports) > 0 }

// checkFakeTime says why libfaketime cannot move its clock, as far as that shows before it runs.
func (s Server) checkFakeTime() error {
	if s.inImage() && s.Go == "" {
		return nil
	}
	program, err := exec.LookPath(s.Program)
	if err != nil || s.Go != "" {
		return errors.New("a Go program reads the time without libc and so past libfaketime")
	}
	return faketime.Check(program)
}

func (s Server) validate(ports []string) error {
	if len(ports) == 0 {
		ports = []string{Main}
	}
	for name, number := range s.Ports {
		if !slices.Contains(ports, name) || number < 1 || number > 65535 {
			return fmt.Errorf("its port %q must be one of %q, and have a number from 1 to 65535", name, ports)
		}
	}
	switch {
	case s.Go != "" && s.Program != "":
		return errors.New("it has both Go and Program")
	case s.Image != "" && s.Dockerfile != "":
		return errors.New("it has both an Image and a Dockerfile")
	case s.Args == nil && s.Go == "" && s.Program == "" && !s.inImage():
		return errors.New("it needs Go, Program, Image or Dockerfile; or Args that turn the running program into a server")
	case s.DataDir != "" && !filepath.IsAbs(s.DataDir):
		return fmt.Errorf("its DataDir %q is not an absolute path", s.DataDir)
	}
	_, err := regexp.Compile(s.Ready)
	return err
}

// Host is where one server runs.
type Host struct {
	Name    string
	DataDir string // it survives restarts, and is the only place that disk faults reach
	// ConfigDir is for files that no fault is to reach.
	ConfigDir string
	// Nodes has the names of all the system's, in their order.
	Nodes []string

	ports  []string
	listen []string
	peers  map[string][]string
}

// Listen returns the address on which the server is to listen.
func (h Host) Listen(port string) string { return addressOf(h.listen, h.ports, port) }

// Peer returns the address at which this server reaches a node's port. In Docker that is the same for all servers.
func (h Host) Peer(node, port string) string { return addressOf(h.peers[node], h.ports, port) }

// Port returns the number of the port on which the server is to listen.
func (h Host) Port(port string) string {
	_, number, _ := net.SplitHostPort(h.Listen(port))
	return number
}

// IP returns the address on which the server is to listen, without a port.
func (h Host) IP() string {
	ip, _, _ := net.SplitHostPort(cmp.Or(h.listen...))
	return ip
}

func addressOf(addrs, ports []string, port string) string {
	if i := slices.Index(ports, port); i >= 0 && i < len(addrs) {
		return addrs[i]
	}
	return ""
}
