// Package faketime moves the wall clock of an unmodified server, by having it load libfaketime.
package faketime

import (
	"bytes"
	"debug/buildinfo"
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Bundled is where a container has this machine's copy of the library.
const Bundled = "/splitvote/faketime/" + name

const name = "libfaketimeMT.so.1"

// Library returns the path of the one that is installed, or else of the bundled one.
func Library() (string, error) {
	for _, pattern := range []string{"/usr/lib/*/faketime/" + name, "/usr/lib*/faketime/" + name, "/usr/local/lib/faketime/" + name, Bundled} {
		if found, _ := filepath.Glob(pattern); len(found) > 0 {
			return found[0], nil
		}
	}
	return "", errors.New("libfaketime is not installed (apt-get install libfaketime)")
}

func imports(program string) (libraries []string, isELF bool) {
	f, err := elf.Open(program)
	if err != nil {
		return nil, false
	}
	defer f.Close()
	libraries, _ = f.ImportedLibraries() // a static program has no such section
	return libraries, true
}

func needs(libraries []string, prefix string) bool {
	return slices.ContainsFunc(libraries, func(library string) bool { return strings.HasPrefix(library, prefix) })
}

// Check says why the library cannot move a program's clock. Of a script it cannot tell.
func Check(program string) error {
	libraries, isELF := imports(program)
	library, missing := Library()
	switch _, notGo := buildinfo.ReadFile(program); {
	case notGo == nil:
		return fmt.Errorf("%s is a Go program, which reads the time without libc and so past libfaketime", filepath.Base(program))
	case isELF && !needs(libraries, "libc."):
		return fmt.Errorf("%s does not link libc dynamically, so it cannot load libfaketime", filepath.Base(program))
	case needs(libraries, "libc.musl") && library == Bundled:
		return fmt.Errorf("%s links musl, and its image has no libfaketime of its own", filepath.Base(program))
	}
	return missing
}

// Env returns the variables with which a program takes its clock's offset from a file. It puts a copy of the library beside that.
func Env(program, offsetFile string) ([]string, error) {
	preload := offsetFile + ".so"
	if err := Check(program); err != nil {
		return nil, err
	}
	if _, err := os.Stat(preload); err != nil {
		if err := copyLibrary(preload); err != nil {
			return nil, err
		}
	}
	// jemalloc asks for the time as it starts, and libfaketime for memory. So libc's allocator goes first.
	if libraries, _ := imports(program); needs(libraries, "libjemalloc") {
		preload += ":libc.so.6"
	}
	// As on a real host, the monotonic clock does not move.
	return []string{"LD_PRELOAD=" + preload, "FAKETIME_TIMESTAMP_FILE=" + offsetFile, "FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1", "NO_FAKE_STAT=1"}, nil
}

// copyLibrary hides the library's clock_nanosleep. In version 0.9.10 that fails every sleep until a monotonic time, such as Python's.
func copyLibrary(to string) error {
	from, err := Library()
	if err != nil {
		return err
	}
	code, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	f, err := elf.NewFile(bytes.NewReader(code))
	if err != nil {
		return fmt.Errorf("%s: %w", from, err)
	}
	if section := f.Section(".dynstr"); section != nil && section.Offset+section.Size <= uint64(len(code)) {
		names := code[section.Offset:][:section.Size]
		if at := bytes.Index(names, []byte("\x00clock_nanosleep\x00")); at >= 0 {
			names[at+1] = '_'
		}
	}
	return os.WriteFile(to, code, 0o755)
}

// Offset returns what the file holds for a clock that is so far ahead.
func Offset(ahead time.Duration) []byte { return fmt.Appendf(nil, "%+.6f\n", ahead.Seconds()) }

// CleanUp removes the shared memory that the library leaves when its process is killed.
func CleanUp(pid int) {
	for _, leftover := range []string{"faketime_shm_", "sem.faketime_sem_"} {
		_ = os.Remove(fmt.Sprint("/dev/shm/", leftover, pid)) // it is gone after a normal exit
	}
}
