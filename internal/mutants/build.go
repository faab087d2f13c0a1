package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// mutated has patterns for the files of the node's protocol, loop, log and store.
var mutated = []string{"node/protocol/*.go", "node/loop.go", "node/resource.go", "node/internal/wal/*.go", "node/kv/*.go"}

// workshop is a directory with the mutated sources, and the programs that are built from them.
type workshop struct {
	dir     string
	mutants []mutant
}

func (w *workshop) path(name string) string { return filepath.Join(w.dir, name) }

// newWorkshop writes an overlay for the Go command, so that no file of the repository changes.
func newWorkshop(dir string) (*workshop, error) {
	w := &workshop{dir: dir}
	var overlay struct{ Replace map[string]string }
	overlay.Replace = map[string]string{}
	replace := func(path, source string) error {
		overlay.Replace[path] = w.path(strings.ReplaceAll(path, "/", "_"))
		return os.WriteFile(overlay.Replace[path], []byte(source), 0o600)
	}
	for _, pattern := range mutated {
		paths, _ := filepath.Glob(pattern) // the patterns are well formed
		if len(paths) == 0 {
			return nil, fmt.Errorf("no file fits %s: run this in the repository's root", pattern)
		}
		for _, path := range paths {
			if strings.HasSuffix(path, "_test.go") {
				continue
			}
			source, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			var text string
			if w.mutants, text, err = mutate(w.mutants, path, string(source)); err != nil {
				return nil, err
			}
			pkg := filepath.Dir(path)
			if err := errors.Join(replace(path, text), replace(pkg+"/mutant.go", fmt.Sprintf(switchSource, filepath.Base(pkg)))); err != nil {
				return nil, err
			}
		}
	}
	text, _ := json.Marshal(overlay) // strings cannot fail
	return w, os.WriteFile(w.path("overlay.json"), text, 0o600)
}

// build makes a program from a package, or with "test" and "-c" from its tests.
func (w *workshop) build(ctx context.Context, name, pkg string, verb ...string) error {
	cmd := exec.CommandContext(ctx, "go", append(verb, "-overlay", w.path("overlay.json"), "-o", w.path(name), "./"+pkg)...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build %s: %w\n%s", pkg, err, output)
	}
	return nil
}
