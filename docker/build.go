package docker

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/pkg/authconfig"
	"github.com/moby/moby/api/types/build"
	"github.com/moby/moby/api/types/registry"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"

	"github.com/splitvote/splitvote/internal/container"
)

// This file gets images from the engine: it builds and pulls them.

func buildImage(ctx context.Context, engine client.APIClient, buildContext io.Reader, options client.ImageBuildOptions) error {
	options.Remove, options.ForceRemove = true, true
	built, err := engine.ImageBuild(ctx, buildContext, options)
	if err != nil {
		return err
	}
	defer built.Body.Close()
	return follow(built.Body)
}

// follow reads the messages of a build or a pull. An error comes with the end of what it printed.
func follow(stream io.Reader) error {
	const shown = 2000
	var log string
	for messages := json.NewDecoder(stream); messages.More(); {
		var message struct{ Stream, Error string }
		if err := messages.Decode(&message); err != nil {
			return err
		} else if message.Error != "" {
			return errors.New(strings.TrimSpace(message.Error + "\n" + log))
		}
		log += message.Stream
		log = log[max(len(log)-shown, 0):]
	}
	return nil
}

// buildOwn builds an image of files that are all in the context, unless the engine has it.
func buildOwn(ctx context.Context, engine client.APIClient, name, tag string, buildContext func(io.Writer) error) error {
	if _, err := engine.ImageInspect(ctx, name); err == nil {
		return nil
	}
	var archive bytes.Buffer
	if err := buildContext(&archive); err != nil {
		return err
	}
	return buildImage(ctx, engine, &archive, client.ImageBuildOptions{Tags: []string{name}, Labels: map[string]string{imageLabel: tag}, NetworkMode: "none"})
}

var (
	// buildKitSyntax is what the classic builder does not know. That one is used otherwise: not every engine has BuildKit.
	buildKitSyntax = regexp.MustCompile(`(?im)^#\s*syntax\s*=|^\s*(COPY|ADD|RUN)\s.*(--(chmod|link|mount|network|checksum|parents|exclude)\b|<<-?["']?\w)|\b(BUILD|TARGET)(PLATFORM|ARCH|OS)\b`)
	fromLine       = regexp.MustCompile(`(?im)^\s*FROM\s+(?:--\S+\s+)*(\S+)(?:\s+AS\s+(\S+))?`)
	argLine        = regexp.MustCompile(`(?im)^\s*ARG\s+(\w+)=["']?([^"'\s]*)`)
)

// baseImages returns those that a Dockerfile starts from.
func baseImages(dockerfile string, args map[string]*string) (images []string) {
	values, stages := map[string]string{}, map[string]bool{"scratch": true, "": true}
	for _, match := range argLine.FindAllStringSubmatch(dockerfile, -1) {
		values[match[1]] = cmp.Or(values[match[1]], match[2])
	}
	for _, match := range fromLine.FindAllStringSubmatch(dockerfile, -1) {
		image := os.Expand(match[1], func(name string) string {
			name, fallback, _ := strings.Cut(name, ":-")
			return cmp.Or(*cmp.Or(args[name], new(values[name])), fallback)
		})
		if !stages[strings.ToLower(image)] {
			images = append(images, image)
		}
		stages[strings.ToLower(match[2])] = true
	}
	return images
}

func buildDockerfile(ctx context.Context, engine client.APIClient, path string, image container.Image) (name string, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	dir := cmp.Or(image.Context, filepath.Dir(path))
	relative, err := filepath.Rel(dir, path)
	if err != nil || !filepath.IsLocal(relative) {
		return "", fmt.Errorf("%s is outside its build's context, %s", path, dir)
	}
	recipe, _ := json.Marshal(image.Args) // strings cannot fail
	hash := sha256.Sum256(fmt.Append(recipe, path, dir, image.Target))
	tag := fmt.Sprintf("%x", hash[:8])
	options := client.ImageBuildOptions{
		Tags: []string{baseRepo + ":" + tag}, Labels: map[string]string{imageLabel: tag}, Dockerfile: relative, Target: image.Target,
		BuildArgs: image.Args, AuthConfigs: map[string]registry.AuthConfig{},
	}
	if buildKitSyntax.Match(text) {
		options.Version = build.BuilderBuildKit
	}
	for _, base := range baseImages(string(text), image.Args) {
		// BuildKit pulls only for a client that keeps a session with it.
		if options.Version == build.BuilderBuildKit {
			if err := pull(ctx, engine, base, container.IfMissing); err != nil {
				return "", fmt.Errorf("%s: %w", path, err)
			}
		} else if server, auth, err := testcontainers.DockerImageAuth(ctx, base); err == nil {
			options.AuthConfigs[server] = auth
		}
	}
	buildContext, err := (&testcontainers.ContainerRequest{FromDockerfile: testcontainers.FromDockerfile{Context: dir, Dockerfile: relative}}).GetContext()
	if err == nil {
		err = buildImage(ctx, engine, buildContext, options)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return options.Tags[0], nil
}

// pull makes sure that the engine has an image. Credentials that cannot be read are left out: most images need none.
func pull(ctx context.Context, engine client.APIClient, name string, policy container.Pull) error {
	switch _, err := engine.ImageInspect(ctx, name); {
	case err == nil && policy != container.Always:
		return nil
	case err != nil && !errdefs.IsNotFound(err):
		return err
	case policy == container.Never:
		return fmt.Errorf("the engine has no image %q, and splitvote pulls none for this server: pull or load it first", name)
	}
	var options client.ImagePullOptions
	if _, auth, err := testcontainers.DockerImageAuth(ctx, name); err == nil {
		options.RegistryAuth, _ = authconfig.Encode(auth) // strings cannot fail
	}
	stream, err := engine.ImagePull(ctx, name, options)
	if err == nil {
		err = errors.Join(follow(stream), stream.Close())
	}
	if err != nil {
		return fmt.Errorf("pull the image %q: %w", name, err)
	}
	return nil
}
