package systemfile

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/compose-spec/compose-go/v2/types"
	engine "github.com/moby/moby/api/types/container"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/container"
)

// This file makes a server of one service, which refusals.go has passed.

func always[T any](value T) func(splitvote.Host) T { return func(splitvote.Host) T { return value } }

func (p *project) serverOf(s types.ServiceConfig) (server splitvote.Server, err error) {
	server = splitvote.Server{User: s.User, Dir: always(s.WorkingDir), Container: container.Options{
		Hostname: s.Hostname, StopSignal: s.StopSignal, Sysctls: s.Sysctls, CapAdd: s.CapAdd, ShmSize: int64(s.ShmSize), Tmpfs: map[string]string{},
		Aliases: p.aliasesOf(s), Resources: resourcesOf(s),
	}}
	p.setImage(&server, s)
	setCommand(&server, s)
	setHealth(&server, s.HealthCheck)
	p.setOrder(&server, s)
	var env []string
	for _, name := range slices.Sorted(maps.Keys(s.Environment)) {
		if value := s.Environment[name]; value != nil {
			env = append(env, name+"="+*value)
		}
	}
	server.Env = always(env)
	setMounts(&server, s)
	files, err := p.configsOf(s)
	server.Config = always(files)
	return server, err
}

// setImage builds one that another service builds under the same name.
func (p *project) setImage(server *splitvote.Server, s types.ServiceConfig) {
	build := s.Build
	for _, other := range p.services {
		if build == nil && other.Image == s.Image {
			build = other.Build
		}
	}
	if build == nil {
		server.Image, server.Container.Image.Pull = s.Image, pullPolicies[s.PullPolicy]
		return
	}
	if server.Dockerfile = build.Dockerfile; !filepath.IsAbs(build.Dockerfile) {
		server.Dockerfile = filepath.Join(build.Context, build.Dockerfile)
	}
	server.Container.Image = container.Image{Context: build.Context, Target: build.Target, Args: build.Args}
}

var pullPolicies = map[string]container.Pull{
	"": container.IfMissing, types.PullPolicyMissing: container.IfMissing, types.PullPolicyIfNotPresent: container.IfMissing, types.PullPolicyBuild: container.IfMissing,
	types.PullPolicyNever: container.Never, types.PullPolicyAlways: container.Always,
}

// setCommand follows Docker: an entrypoint does away with the image's command too.
func setCommand(server *splitvote.Server, s types.ServiceConfig) {
	words := slices.Concat(s.Entrypoint, s.Command)
	switch {
	case s.Entrypoint != nil && len(words) > 0:
		server.Program, server.Args = words[0], always([]string(words[1:]))
	case s.Command != nil:
		server.Container.Image.WholeCommand, server.Args = true, always([]string(words))
	}
}

func setHealth(server *splitvote.Server, check *types.HealthCheckConfig) {
	check = cmp.Or(check, &types.HealthCheckConfig{})
	server.Container.ImageHealth = !check.Disable && len(check.Test) == 0
	server.Container.HealthTimeout = time.Duration(*cmp.Or(check.Timeout, new(types.Duration)))
	if !check.Disable && len(check.Test) > 0 {
		server.Health = always(container.HealthCommand(check.Test))
	}
}

// startTimeout is a minute more than Docker would take to call a service unhealthy by the times that it gives.
func startTimeout(check *types.HealthCheckConfig) time.Duration {
	const usualRetries = 3
	check = cmp.Or(check, &types.HealthCheckConfig{})
	period, interval := *cmp.Or(check.StartPeriod, new(types.Duration)), *cmp.Or(check.Interval, new(types.Duration))
	return time.Minute + time.Duration(period) + time.Duration(interval)*time.Duration(*cmp.Or(check.Retries, new(uint64(usualRetries))))
}

func (p *project) setOrder(server *splitvote.Server, s types.ServiceConfig) {
	for _, other := range p.services {
		if awaited, waits := s.DependsOn[other.Name]; waits && awaited.Condition == types.ServiceConditionStarted {
			server.AfterStart = append(server.AfterStart, nodeName(other.Name))
		} else if waits {
			server.After = append(server.After, nodeName(other.Name))
		}
		server.Once = server.Once || other.DependsOn[s.Name].Condition == types.ServiceConditionCompletedSuccessfully
	}
}

func (p *project) aliasesOf(s types.ServiceConfig) []string {
	aliases := []string{s.Name, cmp.Or(s.ContainerName, s.Name)}
	for _, name := range slices.Sorted(maps.Keys(s.Networks)) {
		aliases = append(aliases, cmp.Or(s.Networks[name], &types.ServiceNetworkConfig{}).Aliases...)
	}
	for _, other := range p.services {
		for _, link := range other.Links {
			if alias, names := strings.CutPrefix(link, s.Name+":"); names {
				aliases = append(aliases, alias)
			}
		}
	}
	return aliases
}

func resourcesOf(s types.ServiceConfig) engine.Resources {
	const nano = 1e9
	resources := engine.Resources{Memory: int64(s.MemLimit), NanoCPUs: int64(float64(s.CPUS) * nano)}
	if s.Deploy != nil && s.Deploy.Resources.Limits != nil {
		limits := s.Deploy.Resources.Limits
		resources.Memory, resources.NanoCPUs = cmp.Or(int64(limits.MemoryBytes), resources.Memory), cmp.Or(int64(float64(limits.NanoCPUs)*nano), resources.NanoCPUs)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Ulimits)) {
		limit := s.Ulimits[name]
		resources.Ulimits = append(resources.Ulimits, &engine.Ulimit{Name: name, Soft: int64(cmp.Or(limit.Single, limit.Soft)), Hard: int64(cmp.Or(limit.Single, limit.Hard))})
	}
	return resources
}

// setMounts makes the volumes the disks under test. What is bound from this machine is copied, so that no run changes it.
func setMounts(server *splitvote.Server, s types.ServiceConfig) {
	options := &server.Container
	for _, entry := range s.Tmpfs {
		path, flags, _ := strings.Cut(entry, ":")
		options.Tmpfs[path] = flags
	}
	for _, v := range s.Volumes {
		switch v.Type {
		case types.VolumeTypeBind:
			options.Image.Copies = append(options.Image.Copies, container.Copy{From: v.Source, To: v.Target})
		case types.VolumeTypeTmpfs:
			var flags []string
			if v.Tmpfs != nil && v.Tmpfs.Size > 0 {
				flags = append(flags, "size="+strconv.FormatInt(int64(v.Tmpfs.Size), 10))
			}
			if v.Tmpfs != nil && v.Tmpfs.Mode > 0 {
				flags = append(flags, "mode="+strconv.FormatUint(uint64(v.Tmpfs.Mode), 8))
			}
			options.Tmpfs[v.Target] = strings.Join(flags, ",")
		default:
			options.Volumes = append(options.Volumes, filepath.Clean(v.Target))
		}
	}
	slices.Sort(options.Volumes) // one within another comes after it
	if options.NoDisk = len(options.Volumes) == 0; len(options.Volumes) == 1 {
		server.DataDir, options.Volumes = options.Volumes[0], nil
	}
}

// configsOf returns the files of a service's configs and secrets.
func (p *project) configsOf(s types.ServiceConfig) (files []splitvote.File, err error) {
	add := func(key, dir string, use types.FileReferenceConfig, object types.FileObjectConfig) {
		file := splitvote.File{Path: cmp.Or(use.Target, use.Source), Text: cmp.Or(object.Content, p.Environment[object.Environment]), Mode: 0o444}
		if !filepath.IsAbs(file.Path) {
			file.Path = filepath.Join(dir, file.Path)
		}
		if use.Mode != nil {
			file.Mode = fs.FileMode(*use.Mode)
		}
		if object.External || use.UID+use.GID+object.Driver+object.TemplateDriver != "" {
			err = p.errorf(s.Name, key, "%s cannot be honoured: it is external, or has a uid, a gid or a driver", use.Source)
		} else if object.File != "" {
			text, unread := os.ReadFile(object.File)
			if file.Text = string(text); unread != nil {
				err = p.errorf(s.Name, key, "%v", unread)
			}
		}
		files = append(files, file)
	}
	for _, config := range s.Configs {
		add("configs", "/", types.FileReferenceConfig(config), types.FileObjectConfig(p.Configs[config.Source]))
	}
	for _, secret := range s.Secrets {
		add("secrets", "/run/secrets", types.FileReferenceConfig(secret), types.FileObjectConfig(p.Secrets[secret.Source]))
	}
	return files, err
}
