package hosts

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/splitvote/splitvote/internal/container"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
)

// Source is where a server comes from. splitvote.Server documents the fields.
type Source struct {
	Go, Program, Image, Dockerfile, DataDir string
	Files                                   []string
	Ports                                   []int // for each of the system's, its number or 0
	Container                               container.Options
}

// Locate finds what the server needs of this machine, but for a Go package.
func (s Source) Locate() (p agent.Package, err error) {
	p = agent.Package{Image: s.Image, DataDir: s.DataDir, Ports: s.Ports, Container: s.Container}
	existing := func(path string) string {
		_, statErr := os.Stat(path)
		absolute, absErr := filepath.Abs(path)
		err = errors.Join(err, statErr, absErr)
		return absolute
	}
	switch {
	case s.Go != "":
	case s.Image != "" || s.Dockerfile != "":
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

// Builds holds the Go packages and the images that have been built. The zero value is empty, and safe for concurrent use.
type Builds struct {
	mu     sync.Mutex
	space  *workspace.Workspace
	done   []build
	images sync.Map // the runtimes' own
}

type build struct {
	pkg     string
	runtime Runtime
}

func (b *Builds) executable(ctx context.Context, wanted build) (path string, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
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
	if info, err := os.Stat(wanted.pkg); err == nil && info.IsDir() && filepath.IsAbs(wanted.pkg) {
		cmd.Dir = wanted.pkg // it may be in any module
	}
	cmd.Env = slices.Concat(os.Environ(), []string{"CGO_ENABLED=0"}, wanted.runtime.BuildEnv())
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", wanted.pkg, err, output)
	}
	b.done = append(b.done, wanted)
	return pathOf(len(b.done) - 1), nil
}

// Close removes what was built.
func (b *Builds) Close() (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.space != nil {
		err = b.space.Close()
	}
	b.space, b.done = nil, nil
	return err
}
