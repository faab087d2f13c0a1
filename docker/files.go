package docker

import (
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/splitvote/splitvote/internal/container"
	"github.com/splitvote/splitvote/nemesis/agent"
)

// contents is what is added to an image.
type contents struct {
	entries map[string]entry // by their path in the image
	// based says that the image is someone else's, whose libraries must stay as they are.
	based bool
}

// entry is a file or a directory of this machine.
type entry struct {
	source string
	mode   fs.FileMode
}

func newContents(based bool) *contents { return &contents{map[string]entry{}, based} }

const (
	maxFiles = 50_000
	maxDepth = 32 // which also ends a loop of symbolic links

	programMode = 0o755
)

// addTree adds a file, or a directory with all that is in it. Links are followed, because their targets may not come along.
func (files *contents) addTree(ctx context.Context, tree container.Copy, depth int) error {
	info, err := os.Stat(tree.From)
	switch {
	case depth > 0 && errors.Is(err, fs.ErrNotExist):
		return nil // a dangling link
	case err != nil:
		return err
	case depth > maxDepth || len(files.entries) > maxFiles:
		return fmt.Errorf("%s: more than %d files, or directories %d deep", tree.From, maxFiles, maxDepth)
	case info.Mode().IsRegular():
		files.entries[tree.To] = entry{tree.From, info.Mode()}
		if isELF(tree.From) {
			return files.addLibraries(ctx, tree.From, func(library string) string {
				if files.based {
					return agent.SpareLibraries + library
				}
				return library
			})
		}
	case info.IsDir():
		children, err := os.ReadDir(tree.From)
		// Any other comes with its files, and so stays as it is if the image has it.
		if len(children) == 0 || info.Mode() != fs.ModeDir|0o755 {
			files.entries[tree.To] = entry{tree.From, info.Mode()}
		}
		for i := 0; err == nil && i < len(children); i++ {
			name := children[i].Name()
			err = files.addTree(ctx, container.Copy{From: filepath.Join(tree.From, name), To: filepath.Join(tree.To, name)}, depth+1)
		}
		return err
	}
	return nil
}

// private returns the paths that not everyone may read.
func (files *contents) private() (paths []string) {
	for path, e := range files.entries {
		if e.mode&0o004 == 0 {
			paths = append(paths, path)
		}
	}
	return paths
}

func isELF(path string) bool {
	f, err := elf.Open(path)
	return err == nil && f.Close() == nil
}

var libraryPath = regexp.MustCompile(`(?m)(/\S+) \(0x`)

// linkage returns an executable's loader, if it has one, and whether it needs libraries.
func linkage(executable string) (loader string, dynamic bool, err error) {
	f, err := elf.Open(executable)
	if err != nil {
		return "", false, fmt.Errorf("%s is not a Linux executable (name the interpreter of a script as the program): %w", executable, err)
	}
	defer f.Close()
	for _, p := range f.Progs {
		if p.Type == elf.PT_INTERP {
			name, err := io.ReadAll(p.Open())
			return strings.TrimRight(string(name), "\x00"), true, err
		}
	}
	needed, _ := f.ImportedLibraries() // a static one has no such section
	return "", len(needed) > 0, nil
}

// addLibraries adds what an executable or a library needs, each at the path that place gives for its own.
func (files *contents) addLibraries(ctx context.Context, executable string, place func(library string) string) error {
	if _, dynamic, err := linkage(executable); err != nil || !dynamic {
		return err
	}
	listing, err := exec.CommandContext(ctx, "ldd", executable).Output()
	if err != nil && !files.based { // a program for another libc finds its own in its image
		return fmt.Errorf("find the libraries of %s: ldd: %w", executable, err)
	}
	for _, match := range libraryPath.FindAllSubmatch(listing, -1) {
		library := filepath.Clean(string(match[1]))
		files.entries[place(library)] = entry{library, programMode}
	}
	return nil
}

// addProgram adds an executable at a path, and returns the command that starts it.
// In someone's image its libraries stay apart, so that they replace none of theirs.
func (files *contents) addProgram(ctx context.Context, path, executable string) (command []string, err error) {
	const privateLibraries = "/splitvote/lib/"
	files.entries[path] = entry{executable, programMode}
	loader, _, err := linkage(executable)
	switch {
	case err != nil:
		return nil, err
	case loader == "" || !files.based:
		return []string{path}, files.addLibraries(ctx, executable, filepath.Clean)
	}
	apart := func(library string) string { return privateLibraries + filepath.Base(library) }
	return []string{apart(loader), "--library-path", privateLibraries, path}, files.addLibraries(ctx, executable, apart)
}
