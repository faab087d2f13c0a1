package docker

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"

	"github.com/splitvote/splitvote/nemesis/agent"
)

const (
	imageRepo  = "splitvote-host"
	baseRepo   = "splitvote-base"
	imageLabel = "splitvote.image"
	agentPath  = "/splitvote/agent"
	serverPath = "/splitvote/server"

	// keptImages bounds the cache: every edit of a test makes a new binary.
	keptImages = 8
)

// hostImage is an image with the agent in it.
type hostImage struct {
	name  string
	agent []string   // the command that starts the agent
	site  agent.Site // as far as the image decides it
}

// provideImage puts the agent and the package's files on its image, or on nothing.
func provideImage(ctx context.Context, provider *testcontainers.DockerProvider, self string, p agent.Package) (image hostImage, err error) {
	base := p.Image
	if p.Dockerfile != "" {
		if base, err = buildDockerfile(ctx, provider, p.Dockerfile); err != nil {
			return image, err
		}
	}
	files, based := contents{}, base != ""
	if image.agent, err = files.addProgram(ctx, agentPath, self, based); err != nil {
		return image, err
	}
	for _, path := range p.Files {
		if err := files.addTree(ctx, path, 0); err != nil {
			return image, err
		}
	}
	if image.site.Launcher, err = files.addServer(ctx, p, image.agent, based); err != nil {
		return image, err
	}
	texts := files.scratchTexts()
	if based {
		id, err := adopt(ctx, provider, base, &image.site)
		if err != nil {
			return image, err
		}
		texts = map[string]string{"Dockerfile": "FROM " + id + "\nCOPY root /\n"}
	}
	image.site.Program, image.site.DataDir = image.site.Launcher[0], p.DataDir
	image.name, err = ensureImage(ctx, provider, files, texts)
	return image, err
}

// addServer returns the command that starts the server, or nil if that is up to the image.
func (files contents) addServer(ctx context.Context, p agent.Package, agentCommand []string, based bool) ([]string, error) {
	switch own, _ := os.Executable(); {
	case p.Entrypoint != "":
		return []string{p.Entrypoint}, nil
	case p.Program == "":
		return nil, nil
	case p.Program == own:
		return agentCommand, nil
	case len(p.Files) > 0:
		return files.addProgram(ctx, p.Program, p.Program, based) // it may find those by its own path
	default:
		return files.addProgram(ctx, serverPath, p.Program, based)
	}
}

// scratchTexts is the least of a system that servers expect.
func (files contents) scratchTexts() map[string]string {
	libraryDirs := map[string]bool{}
	for path := range files {
		if strings.Contains(filepath.Base(path), ".so") {
			libraryDirs[filepath.Dir(path)] = true
		}
	}
	texts := map[string]string{
		"Dockerfile":      fmt.Sprintf("FROM scratch\nCOPY root /\nENV LD_LIBRARY_PATH=%q\n", strings.Join(slices.Sorted(maps.Keys(libraryDirs)), ":")),
		"root/tmp/":       "",
		"root/etc/passwd": "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/tmp:/bin/sh\n",
		"root/etc/group":  "root:x:0:\nnogroup:x:65534:\n",
	}
	maps.DeleteFunc(texts, func(name, _ string) bool { return files[strings.TrimPrefix(name, "root")] != "" })
	return texts
}

// adopt takes over how an image starts its server, and returns its id.
func adopt(ctx context.Context, provider *testcontainers.DockerProvider, name string, site *agent.Site) (id string, err error) {
	image, err := provider.Client().ImageInspect(ctx, name)
	if errdefs.IsNotFound(err) {
		return "", fmt.Errorf("the engine has no image %q, and splitvote pulls none: pull or load it first", name)
	} else if err != nil {
		return "", err
	}
	if config := image.Config; config != nil {
		site.User = config.User
		if site.Launcher == nil && len(config.Entrypoint) > 0 {
			site.Launcher, site.DefaultArgs = config.Entrypoint, config.Cmd
		} else if site.Launcher == nil && len(config.Cmd) > 0 {
			site.Launcher, site.DefaultArgs = config.Cmd[:1], config.Cmd[1:]
		}
	}
	if site.Launcher == nil {
		return "", errors.New("the image has no entrypoint or command: name the server's Program in it")
	}
	return image.ID, nil
}

func buildDockerfile(ctx context.Context, provider *testcontainers.DockerProvider, path string) (string, error) {
	hash := sha256.Sum256([]byte(path))
	tag := fmt.Sprintf("%x", hash[:8])
	var log bytes.Buffer
	name, err := provider.BuildImage(ctx, &testcontainers.ContainerRequest{FromDockerfile: testcontainers.FromDockerfile{
		Context: filepath.Dir(path), Dockerfile: filepath.Base(path), Repo: baseRepo, Tag: tag, KeepImage: true, BuildLogWriter: &log,
		BuildOptionsModifier: func(opts *client.ImageBuildOptions) { opts.Labels = map[string]string{imageLabel: tag} },
	}})
	if err != nil {
		const shown = 2000
		return "", fmt.Errorf("%s: %w\n%s", path, err, log.Bytes()[max(log.Len()-shown, 0):])
	}
	return name, nil
}

func (files contents) tag(texts map[string]string) (string, error) {
	hash := sha256.New()
	err := files.archive(hash, texts)
	return fmt.Sprintf("%x", hash.Sum(nil)[:8]), err
}

// ensureImage returns the image of these files, which is named by their hash.
func ensureImage(ctx context.Context, provider *testcontainers.DockerProvider, files contents, texts map[string]string) (string, error) {
	tag, err := files.tag(texts)
	if err != nil {
		return "", err
	}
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
	if err := files.archive(&buildContext, texts); err != nil {
		return "", err
	}
	_, err = provider.BuildImage(ctx, &testcontainers.ContainerRequest{FromDockerfile: testcontainers.FromDockerfile{
		ContextArchive: bytes.NewReader(buildContext.Bytes()), Repo: imageRepo, Tag: tag, KeepImage: true,
		BuildOptionsModifier: func(opts *client.ImageBuildOptions) {
			opts.Labels, opts.NetworkMode = map[string]string{imageLabel: tag}, "none"
		},
	}})
	return name, err
}
