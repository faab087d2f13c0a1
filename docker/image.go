package docker

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha256"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
)

const (
	imageRepo  = "splitvote-host"
	imageLabel = "splitvote.image"
	agentPath  = "/splitvote/agent"
	serverPath = "/splitvote/server"

	// keptImages bounds the cache: every edit of a test makes a new binary.
	keptImages = 8
)

// contents maps a path in the image to the file on this machine.
type contents map[string]string

// gather lists the programs and the libraries that they need.
func gather(ctx context.Context, program string) (files contents, server string, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, "", err
	}
	files, server = contents{agentPath: self}, agentPath
	if program != self {
		files[serverPath], server = program, serverPath
	}
	for _, executable := range slices.Collect(maps.Values(files)) {
		libraries, err := librariesOf(ctx, executable)
		if err != nil {
			return nil, "", fmt.Errorf("find the libraries of %s: %w", executable, err)
		}
		for _, library := range libraries {
			files[library] = library
		}
	}
	return files, server, nil
}

var libraryPath = regexp.MustCompile(`(?m)(/\S+) \(0x`)

func librariesOf(ctx context.Context, executable string) ([]string, error) {
	f, err := elf.Open(executable)
	if err != nil {
		return nil, fmt.Errorf("it is not a Linux executable: %w", err)
	}
	defer f.Close()
	if !slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return nil, nil
	}
	listing, err := exec.CommandContext(ctx, "ldd", executable).Output()
	if err != nil {
		return nil, fmt.Errorf("ldd: %w", err)
	}
	var libraries []string
	for _, match := range libraryPath.FindAllSubmatch(listing, -1) {
		libraries = append(libraries, filepath.Clean(string(match[1])))
	}
	return libraries, nil
}

// archive writes the build context. The same files give the same bytes.
func (files contents) archive(w io.Writer) error {
	libraryDirs := map[string]bool{}
	archive := tar.NewWriter(w)
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if err := addFile(archive, "root"+path, files[path]); err != nil {
			return err
		}
		libraryDirs[filepath.Dir(path)] = true
	}
	dockerfile := fmt.Sprintf("FROM scratch\nCOPY root /\nENV LD_LIBRARY_PATH=%q\n", strings.Join(slices.Sorted(maps.Keys(libraryDirs)), ":"))
	return errors.Join(
		archive.WriteHeader(&tar.Header{Name: "root/tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}),
		archive.WriteHeader(&tar.Header{Name: "Dockerfile", Mode: 0o644, Size: int64(len(dockerfile))}),
		func() error { _, err := io.WriteString(archive, dockerfile); return err }(),
		archive.Close())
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
	if err := archive.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: info.Size()}); err != nil {
		return err
	}
	_, err = io.Copy(archive, f)
	return err
}

// ensureImage returns the image of these files, which is named by their hash.
func ensureImage(ctx context.Context, provider *testcontainers.DockerProvider, files contents) (string, error) {
	hash := sha256.New()
	if err := files.archive(hash); err != nil {
		return "", err
	}
	tag := fmt.Sprintf("%x", hash.Sum(nil)[:8])
	name := imageRepo + ":" + tag

	// Runs of one program that start together build once. The lock is advisory, so failing to get it costs only time.
	if program, err := os.Open(files[agentPath]); err == nil {
		defer program.Close()
		_ = syscall.Flock(int(program.Fd()), syscall.LOCK_EX)
	}
	if _, err := provider.Client().ImageInspect(ctx, name); err == nil {
		return name, nil
	}
	var buildContext bytes.Buffer
	if err := files.archive(&buildContext); err != nil {
		return "", err
	}
	_, err := provider.BuildImage(ctx, &testcontainers.ContainerRequest{FromDockerfile: testcontainers.FromDockerfile{
		ContextArchive: bytes.NewReader(buildContext.Bytes()), Repo: imageRepo, Tag: tag, KeepImage: true,
		BuildOptionsModifier: func(opts *client.ImageBuildOptions) {
			opts.Labels, opts.NetworkMode = map[string]string{imageLabel: tag}, "none"
		},
	}})
	if err != nil {
		return "", err
	}
	_, _ = pruneImages(ctx, provider.Client(), keptImages) // one that is in use stays, and that is fine
	return name, nil
}
