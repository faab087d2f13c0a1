// Package docker runs the hosts as containers on a private bridge, through testcontainers-go.
//
// It is exported only so that splitvote's own packages can share it. It is not for users: use the root package.
package docker

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/log"
)

const pingTimeout = 10 * time.Second

// Available returns nil if an engine answers and can run our hosts, or says why not.
func Available(ctx context.Context) error {
	engine, err := connect(ctx)
	if err != nil {
		return err
	}
	_, _, err = twinSource()
	return errors.Join(err, checkSameNetwork(ctx, engine), engine.Close())
}

// connect returns the engine that the user has chosen, which must be on this machine; or else one that testcontainers finds.
func connect(ctx context.Context) (engine *client.Client, err error) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	host, chosenBy, err := chosenHost()
	if err == nil && host == "" {
		chosenBy = "testcontainers' settings"
		if host, err = discoverHost(ctx); err != nil {
			return nil, fmt.Errorf("no Docker engine answers: %w", err)
		}
	}
	if err != nil {
		return nil, err
	}
	if u, err := url.Parse(host); err == nil && u.Scheme != "unix" && u.Scheme != "npipe" && u.Hostname() != "localhost" {
		if ip, err := netip.ParseAddr(u.Hostname()); err != nil || !ip.IsLoopback() {
			return nil, fmt.Errorf("%s names the remote engine %s, but the harness reaches its containers through ports on 127.0.0.1: run splitvote on that machine", chosenBy, u.Host)
		}
	}
	if engine, err = client.New(client.FromEnv, client.WithHost(host)); err == nil {
		if _, err = engine.Ping(ctx, client.PingOptions{}); err == nil {
			return engine, nil
		}
		_ = engine.Close()
	}
	return nil, fmt.Errorf("no Docker engine answers at %s: %w", chosenBy, err)
}

// chosenHost returns the engine that the docker command would use, unless only testcontainers is told another; or "".
func chosenHost() (host, chosenBy string, err error) {
	if host = os.Getenv(client.EnvOverrideHost); host != "" {
		return host, client.EnvOverrideHost, nil
	}
	home, _ := os.UserHomeDir()
	dir, name := cmp.Or(os.Getenv("DOCKER_CONFIG"), filepath.Join(home, ".docker")), os.Getenv("DOCKER_CONTEXT")
	if host = testcontainers.ReadConfig().Config.TestcontainersHost; host != "" && name == "" {
		return host, "tc.host", nil
	}
	var config struct{ CurrentContext string }
	if text, err := os.ReadFile(filepath.Join(dir, "config.json")); err == nil {
		_ = json.Unmarshal(text, &config) // the docker command only warns of a broken one
	}
	if name = cmp.Or(name, config.CurrentContext); name == "" || name == "default" {
		return "", "", nil
	}
	chosenBy = fmt.Sprintf("the Docker context %q", name)
	var meta struct {
		Endpoints struct{ Docker struct{ Host string } }
	}
	text, err := os.ReadFile(filepath.Join(dir, "contexts", "meta", fmt.Sprintf("%x", sha256.Sum256([]byte(name))), "meta.json"))
	if err == nil {
		err = json.Unmarshal(text, &meta)
	}
	if err != nil || meta.Endpoints.Docker.Host == "" {
		return "", "", fmt.Errorf("%s cannot be read: %w", chosenBy, cmp.Or(err, errors.New("it names no engine")))
	}
	return meta.Endpoints.Docker.Host, chosenBy, nil
}

var discovering sync.Mutex

func discoverHost(ctx context.Context) (host string, err error) {
	discovering.Lock()
	defer discovering.Unlock()
	// testcontainers describes the engine on its default logger, and panics when it finds none.
	defer log.SetDefault(log.Default())
	log.SetDefault(log.NewNoopLogger())
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	engine, err := testcontainers.NewDockerClientWithOpts(ctx)
	if err != nil {
		return "", err
	}
	return engine.DaemonHost(), engine.Close()
}

// checkSameNetwork fails in a container that has only the engine's socket. What the engine publishes on 127.0.0.1 is then elsewhere.
func checkSameNetwork(ctx context.Context, engine *client.Client) error {
	exists := func(path string) bool { _, err := os.Stat(path); return err == nil }
	if !exists("/.dockerenv") && !exists("/run/.containerenv") && os.Getenv("KUBERNETES_SERVICE_HOST") == "" {
		return nil
	}
	bridge, err := engine.NetworkInspect(ctx, "bridge", client.NetworkInspectOptions{})
	own, ownErr := net.InterfaceAddrs()
	if err != nil || ownErr != nil || len(bridge.Network.IPAM.Config) == 0 {
		return nil //nolint:nilerr // nothing tells, so it is worth a try
	}
	config := bridge.Network.IPAM.Config[0]
	gateway := cmp.Or(config.Gateway, config.Subnet.Addr().Next())
	if slices.ContainsFunc(own, func(addr net.Addr) bool {
		prefix, err := netip.ParsePrefix(addr.String())
		return err == nil && prefix.Addr() == gateway
	}) {
		return nil
	}
	return errors.New("this is a container, and the engine is outside it, so the ports that it publishes on 127.0.0.1 cannot be reached: start this container with --network host")
}
