package docker

import (
	"archive/tar"
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// contents maps a path in the image to the file on this machine.
type contents map[string]string

const (
	maxFiles = 50_000
	maxDepth = 32 // which also ends a loop of symbolic links
)

// addTree adds a file, or a directory with all that is in it, under its own path.
// Links are followed, because their targets may not come along.
func (files contents) addTree(ctx context.Context, path string, depth int) error {
	info, err := os.Stat(path)
	switch {
	case depth > 0 && errors.Is(err, fs.ErrNotExist):
		return nil // a dangling link
	case err != nil:
		return err
	case depth > maxDepth || len(files) > maxFiles:
		return fmt.Errorf("%s: more than %d files, or directories %d deep", path, maxFiles, maxDepth)
	case info.Mode().IsRegular():
		files[path] = path
		if isELF(path) {
			return files.addLibraries(ctx, path, "")
		}
	case info.IsDir():
		entries, err := os.ReadDir(path)
		for i := 0; err == nil && i < len(entries); i++ {
			err = files.addTree(ctx, filepath.Join(path, entries[i].Name()), depth+1)
		}
		return err
	}
	return nil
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

// addLibraries adds what an executable or a library needs: into dir, or with "" under their own paths.
func (files contents) addLibraries(ctx context.Context, executable, dir string) error {
	if _, dynamic, err := linkage(executable); err != nil || !dynamic {
		return err
	}
	listing, err := exec.CommandContext(ctx, "ldd", executable).Output()
	if err != nil {
		return fmt.Errorf("find the libraries of %s: ldd: %w", executable, err)
	}
	for _, match := range libraryPath.FindAllSubmatch(listing, -1) {
		library := filepath.Clean(string(match[1]))
		if dir == "" {
			files[library] = library
		} else {
			files[dir+"/"+filepath.Base(library)] = library
		}
	}
	return nil
}

// addProgram adds an executable at a path, and returns the command that starts it.
// In someone's image its libraries stay apart, so that they replace none of theirs.
func (files contents) addProgram(ctx context.Context, path, executable string, apart bool) (command []string, err error) {
	const privateLibraries = "/splitvote/lib"
	files[path] = executable
	loader, _, err := linkage(executable)
	switch {
	case err != nil:
		return nil, err
	case loader == "" || !apart:
		return []string{path}, files.addLibraries(ctx, executable, "")
	}
	command = []string{privateLibraries + "/" + filepath.Base(loader), "--library-path", privateLibraries, path}
	return command, files.addLibraries(ctx, executable, privateLibraries)
}

// archive writes a build context, with the files under root. The same files give the same bytes.
func (files contents) archive(w io.Writer, texts map[string]string) error {
	archive := tar.NewWriter(w)
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if err := addFile(archive, "root"+path, files[path]); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		header := tar.Header{Name: name, Mode: 0o644, Size: int64(len(texts[name]))}
		if strings.HasSuffix(name, "/") {
			header.Typeflag, header.Mode = tar.TypeDir, 0o1777
		}
		if err := archive.WriteHeader(&header); err != nil {
			return err
		}
		if _, err := io.WriteString(archive, texts[name]); err != nil {
			return err
		}
	}
	return archive.Close()
}

func addFile(archive *tar.Writer, name, source string) error {
	f, err := os.Open(source)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	header := tar.Header{Name: name, Mode: 0o644, Size: info.Size()}
	if info.Mode()&0o111 != 0 {
		header.Mode = 0o755
	}
	if err := archive.WriteHeader(&header); err != nil {
		return err
	}
	_, err = io.Copy(archive, f)
	return err
}
