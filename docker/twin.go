package docker

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

// twinVariable names a Linux build of the running program.
const twinVariable = "SPLITVOTE_LINUX_BINARY"

// twinSource says where the containers get this program from, which is their
// agent: as a file, or else from the go command with these arguments.
func twinSource() (file string, build []string, err error) {
	if file = os.Getenv(twinVariable); file != "" {
		return file, nil, nil
	}
	self, err := os.Executable()
	if err != nil || runtime.GOOS == "linux" {
		return self, nil, err
	}
	return foreignTwinSource(self)
}

func foreignTwinSource(self string) (file string, build []string, err error) {
	if resolved, err := filepath.EvalSymlinks(self); err == nil {
		self = resolved
	}
	beside := self + "-linux-" + runtime.GOARCH
	if _, err := os.Stat(beside); err == nil {
		return beside, nil, nil
	}
	if info, known := debug.ReadBuildInfo(); known {
		build = []string{"build", info.Path}
		if testing.Testing() {
			build = []string{"test", "-c", strings.TrimSuffix(info.Path, ".test")}
		}
		if exec.Command("go", "list", build[len(build)-1]).Run() == nil {
			return "", build, nil
		}
	}
	return "", nil, fmt.Errorf("the containers need a Linux build of this program, and its source is not here: put one at %s, or name it in %s", beside, twinVariable)
}

// linuxExecutable returns this program for Linux, built in dir if need be.
func linuxExecutable(ctx context.Context, dir string) (string, error) {
	file, build, err := twinSource()
	if build == nil {
		return file, err
	}
	return buildTwin(ctx, dir, build)
}

func buildTwin(ctx context.Context, dir string, build []string) (string, error) {
	file := filepath.Join(dir, "agent")
	cmd := exec.CommandContext(ctx, "go", append([]string{build[0], "-o", file}, build[1:]...)...)
	cmd.Env = append(os.Environ(), "GOOS=linux", "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build this program for Linux: %w\n%s", err, output)
	}
	return file, nil
}
