package systemfile

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/types"
)

// This file refuses what a Compose file says and cannot be honoured. It lists what can, so that a key which is new to the format is refused too.

// accepted has, by the path of a map in a service, its keys that are honoured, or that mean nothing for a test.
var accepted = map[string][]string{
	"": {
		"name", "image", "build", "pull_policy", "platform", "command", "entrypoint", "environment", "env_file", "user", "working_dir", "stop_signal",
		"healthcheck", "depends_on", "profiles", "extends", "scale", "deploy", "ports", "expose", "hostname", "container_name", "links", "networks", "network_mode",
		"volumes", "tmpfs", "configs", "secrets", "cap_add", "sysctls", "ulimits", "shm_size", "mem_limit", "cpus",
		// The agent is the init and takes the output, and the nemesis decides when a server stops and restarts.
		"init", "restart", "stop_grace_period", "logging", "tty", "stdin_open", "attach", "labels", "label_file", "annotations", "develop",
	},
	"build":                   {"context", "dockerfile", "args", "target", "labels", "tags", "cache_from", "cache_to"},
	"deploy":                  {"replicas", "resources", "restart_policy", "labels"},
	"deploy.resources":        {"limits"},
	"deploy.resources.limits": {"cpus", "memory"},
	"networks":                {"aliases", "priority", "gw_priority"},
	"volumes":                 {"type", "source", "target", "read_only", "consistency", "bind", "volume", "tmpfs"},
	"volumes.volume":          {"labels"},
	"the volume":              {"name", "driver", "labels"},
	"the network":             {"name", "driver", "internal", "attachable", "labels"},
}

// reasons says why, for the keys that people use.
var reasons = map[string]string{
	"privileged":            "it could undo the faults, and reach this machine",
	"network_mode":          "every node needs an address of its own on the test's network, and no way out",
	"use_api_socket":        "a server that reaches the engine could undo the faults",
	"cap_drop":              "the agent in its container needs them",
	"read_only":             "the agent in its container writes there",
	"extra_hosts":           "no name but those of the services is looked up",
	"dns":                   "no name but those of the services is looked up",
	"networks.ipv4_address": "each run has a subnet of its own; the services reach each other by their names",
	"the network.ipam":      "each run has a subnet of its own; the services reach each other by their names",
	"the volume.external":   "a test starts from an empty volume, and damages it",
}

// unaccepted returns the path of the first key that a struct of compose-go has set and that is not accepted, or "".
func unaccepted(path string, value reflect.Value) string {
	switch value = reflect.Indirect(value); value.Kind() {
	case reflect.Struct:
	case reflect.Slice, reflect.Map:
		for _, item := range value.Seq2() {
			if found := unaccepted(path, item); found != "" {
				return found
			}
		}
		return ""
	default:
		return ""
	}
	for field, member := range value.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		within := strings.Trim(path+"."+name, ".")
		empty := member.IsZero() || (member.Kind() == reflect.Map || member.Kind() == reflect.Slice) && member.Len() == 0
		switch {
		case empty || !field.IsExported() || name == "-" || name == "#extensions":
		case name != "" && !slices.Contains(accepted[path], name):
			return within
		case accepted[within] != nil:
			if found := unaccepted(within, member); found != "" {
				return found
			}
		}
	}
	return ""
}

func (p *project) refuse(s types.ServiceConfig, key, what, why string) error {
	return p.errorf(s.Name, key, "%s cannot be honoured: %s", what, cmp.Or(why, "splitvote has nothing that does the same"))
}

func (p *project) checkAll() error {
	for i, s := range p.services {
		if err := cmp.Or(p.checkKeys(s), p.checkNetworks(s, p.services[:i]), p.checkVolumes(s, p.services[:i])); err != nil {
			return err
		}
	}
	return nil
}

func (p *project) checkKeys(s types.ServiceConfig) error {
	_, knownPolicy := pullPolicies[s.PullPolicy]
	switch key := unaccepted("", reflect.ValueOf(s)); {
	case key != "":
		return p.refuse(s, key, key, reasons[key])
	case s.NetworkMode != "":
		return p.refuse(s, "network_mode", "network_mode: "+s.NetworkMode, reasons["network_mode"])
	case s.GetScale() > 1:
		return p.refuse(s, "deploy", "more than one replica", "each node needs a name and a volume of its own, so write a service for each")
	case !knownPolicy:
		return p.refuse(s, "pull_policy", "pull_policy: "+s.PullPolicy, "use missing, never or always")
	case s.Platform != "" && !strings.HasPrefix(s.Platform+"/", "linux/"+runtime.GOARCH+"/") && s.Platform != "linux":
		return p.refuse(s, "platform", "platform: "+s.Platform, "the agent in its container is for linux/"+runtime.GOARCH)
	case s.Build != nil && !filepath.IsAbs(s.Build.Context):
		return p.refuse(s, "build", "the context "+s.Build.Context, "only a directory can be built")
	}
	return nil
}

func (p *project) checkNetworks(s types.ServiceConfig, earlier []types.ServiceConfig) error {
	for _, name := range slices.Sorted(maps.Keys(s.Networks)) {
		network := p.Networks[name]
		if key := unaccepted("the network", reflect.ValueOf(network)); key != "" {
			return p.refuse(s, "networks", strings.Replace(key, ".", " "+name+"'s ", 1), reasons[key])
		} else if network.Driver != "" && network.Driver != "bridge" {
			return p.refuse(s, "networks", "the network "+name+"'s driver", "a run has a bridge")
		}
	}
	for _, other := range earlier {
		if !slices.ContainsFunc(slices.Collect(maps.Keys(s.Networks)), func(name string) bool { _, shared := other.Networks[name]; return shared }) {
			return p.refuse(s, "networks", "keeping it apart from "+other.Name, "a run has one network, so give the two one in common")
		}
	}
	return nil
}

func (p *project) checkVolumes(s types.ServiceConfig, earlier []types.ServiceConfig) error {
	for _, v := range s.Volumes {
		uses := func(other types.ServiceConfig) bool {
			return slices.ContainsFunc(other.Volumes, func(o types.ServiceVolumeConfig) bool { return o.Type == v.Type && o.Source == v.Source })
		}
		volume := p.Volumes[v.Source]
		switch key, sharer := unaccepted("the volume", reflect.ValueOf(volume)), slices.IndexFunc(earlier, uses); {
		case v.Type == types.VolumeTypeTmpfs:
		case v.Type == types.VolumeTypeBind:
			if why := whyNotCopied(v); why != "" {
				return p.refuse(s, "volumes", "the mount of "+v.Source, why)
			}
		case v.Type != types.VolumeTypeVolume:
			return p.refuse(s, "volumes", "a mount of the type "+v.Type, "")
		case key != "":
			return p.refuse(s, "volumes", strings.Replace(key, ".", " "+v.Source+"'s ", 1), reasons[key])
		case volume.Driver != "" && volume.Driver != "local":
			return p.refuse(s, "volumes", "the volume "+v.Source+"'s driver", "its disk is splitvote's own")
		case v.Source != "" && sharer >= 0:
			return p.refuse(s, "volumes", "sharing the volume "+v.Source+" with "+earlier[sharer].Name, "each node has a disk of its own")
		}
	}
	return nil
}

// whyNotCopied says why a copy cannot stand in for what is bound from this machine, or returns "".
func whyNotCopied(v types.ServiceVolumeConfig) string {
	source := filepath.Clean(v.Source)
	info, err := os.Stat(source)
	entries, _ := os.ReadDir(source)
	switch top, _, _ := strings.Cut(source[1:], "/"); {
	case strings.HasSuffix(source, ".sock") || err == nil && info.Mode()&fs.ModeSocket != 0:
		return "a server that reaches the engine's socket, or any other of this machine, could undo the faults"
	case slices.Contains([]string{"", "proc", "sys", "dev"}, top) || source == "/run" || source == "/var/run":
		return "a server is not to reach into this machine"
	case err != nil || info.IsDir() && len(entries) == 0 && !v.ReadOnly:
		return "nothing is there to copy. If it is for the server's data, make it a named volume, which is then the disk under test"
	}
	return ""
}
