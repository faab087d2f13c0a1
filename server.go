package splitvote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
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
	// they keep their paths, and programs among them bring their libraries.
	Files []string
	// Image is one that the engine has. None is pulled.
	Image string
	// Dockerfile is the path of one. Its directory is the build's context.
	Dockerfile string

	// Args returns the arguments. In an image, the default is the image's.
	Args func(Host) []string
	// Env returns further variables, as NAME=value.
	Env func(Host) []string
	// Setup returns commands that run once, in order, before the first start.
	// What they write and do not sync, a power loss takes.
	Setup func(Host) []Command
	// User is whom all that runs as where it would be root, such as "nobody". The default is the image's.
	User string
	// Ready, if set, is a regular expression. The server is not ready before it has printed a line that matches.
	Ready string

	// DataDir and Ports are for a server in a container that cannot be told where
	// to keep its data, or on which number to listen for each of System.Ports.
	DataDir string
	Ports   map[string]int
}

// Command is a program to run on a host, and its arguments.
type Command struct {
	Args  []string
	Stdin string
}

func (s *System) serverOf(node string) Server {
	if i := slices.IndexFunc(s.Nodes, func(n Node) bool { return n.Name == node }); i >= 0 && s.Nodes[i].Server != nil {
		return *s.Nodes[i].Server
	}
	server := s.Server
	if server.Program = cmp.Or(server.Program, s.Program); server.Args == nil {
		server.Args = s.Args
	}
	return server
}

func (s Server) inImage() bool { return s.Image != "" || s.Dockerfile != "" }

func (s Server) needsContainer() bool { return s.inImage() || s.DataDir != "" || len(s.Ports) > 0 }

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

// locate finds what the server needs of this machine, but for a Go package.
func (s Server) locate() (p agent.Package, err error) {
	p = agent.Package{Image: s.Image, DataDir: s.DataDir}
	existing := func(path string) string {
		_, statErr := os.Stat(path)
		absolute, absErr := filepath.Abs(path)
		err = errors.Join(err, statErr, absErr)
		return absolute
	}
	switch {
	case s.Go != "":
	case s.inImage():
		p.Entrypoint = s.Program
	case s.Program == "":
		p.Program, err = os.Executable()
	default:
		if p.Program, err = exec.LookPath(s.Program); err == nil {
			p.Program = existing(p.Program)
		}
	}
	for _, path := range s.Files {
		p.Files = append(p.Files, existing(path))
	}
	if s.Dockerfile != "" {
		p.Dockerfile = existing(s.Dockerfile)
	}
	return p, err
}

// packages returns what each node's host needs, and by node the users.
func (r *run) packages(ctx context.Context) (packages []agent.Package, users map[string]string, err error) {
	users = map[string]string{}
	for _, node := range r.System.Nodes {
		server := r.System.serverOf(node.Name)
		p, err := server.locate()
		if err == nil && server.Go != "" {
			p.Program, err = r.stage.builds.executable(ctx, build{server.Go, r.Runtime})
		}
		if err != nil {
			return nil, nil, err
		}
		for _, port := range r.System.Ports {
			p.Ports = append(p.Ports, server.Ports[port])
		}
		packages, users[node.Name] = append(packages, p), server.User
	}
	return packages, users, nil
}

// builds holds the Go packages that have been built. The zero value is empty.
type builds struct {
	space *workspace.Workspace
	done  []build
}

type build struct {
	pkg     string
	runtime Runtime
}

func (b *builds) executable(ctx context.Context, wanted build) (path string, err error) {
	if b.space == nil {
		if b.space, err = workspace.New(); err != nil {
			return "", err
		}
	}
	pathOf := func(i int) string { return filepath.Join(b.space.Dir, "server-"+strconv.Itoa(i)) }
	if i := slices.Index(b.done, wanted); i >= 0 {
		return pathOf(i), nil
	}
	cmd := exec.CommandContext(ctx, "go", "build", "-buildmode=exe", "-buildvcs=false", "-o", pathOf(len(b.done)), "--", wanted.pkg)
	if cmd.Env = append(os.Environ(), "CGO_ENABLED=0"); wanted.runtime == Docker {
		cmd.Env = append(cmd.Env, "GOOS=linux")
	}
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", wanted.pkg, err, output)
	}
	b.done = append(b.done, wanted)
	return pathOf(len(b.done) - 1), nil
}

func (b *builds) close() (err error) {
	if b.space != nil {
		err = b.space.Close()
	}
	*b = builds{}
	return err
}
