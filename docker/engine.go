// Package docker runs the hosts as containers on a private bridge, through
// testcontainers-go. It never pulls an image.
//
// It is exported only so that splitvote's own packages can share it. It is not for users: use the root package.
package docker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/log"
)

const pingTimeout = 10 * time.Second

var firstContact sync.Once

// Available returns nil if an engine answers and can run our hosts, or says why not.
func Available(ctx context.Context) error {
	provider, err := connect(ctx)
	if err != nil {
		return err
	}
	_, _, err = twinSource()
	return errors.Join(err, provider.Close())
}

func connect(ctx context.Context) (provider *testcontainers.DockerProvider, err error) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	if err := checkChosenHost(ctx); err != nil {
		return nil, err
	}
	// Ryuk, which would clean up after us, is an image to pull. The agents and Clean do its job.
	if err := os.Setenv("TESTCONTAINERS_RYUK_DISABLED", "true"); err != nil {
		return nil, err
	}
	firstContact.Do(func() {
		// testcontainers describes the engine on its default logger, once.
		defer log.SetDefault(log.Default())
		defer func() { _ = recover() }() // reported by the call below
		log.SetDefault(log.NewNoopLogger())
		if engine, err := testcontainers.NewDockerClientWithOpts(ctx); err == nil {
			_ = engine.Close()
		}
	})
	defer func() {
		if cause := recover(); cause != nil { // testcontainers panics when it finds no engine
			provider, err = nil, fmt.Errorf("no Docker engine answers: %v", cause)
		}
	}()
	if provider, err = testcontainers.NewDockerProvider(testcontainers.WithLogger(log.NewNoopLogger())); err == nil {
		_, err = provider.Client().Ping(ctx, client.PingOptions{})
	}
	if err != nil {
		return nil, fmt.Errorf("no Docker engine answers: %w", err)
	}
	return provider, nil
}

// checkChosenHost holds DOCKER_HOST to its word: testcontainers would quietly
// fall back to another engine.
func checkChosenHost(ctx context.Context) error {
	chosen := os.Getenv(client.EnvOverrideHost)
	if chosen == "" {
		return nil
	}
	if u, err := url.Parse(chosen); err == nil && (u.Scheme == "tcp" || u.Scheme == "ssh") && u.Hostname() != "localhost" {
		if ip, err := netip.ParseAddr(u.Hostname()); err != nil || !ip.IsLoopback() {
			return fmt.Errorf("DOCKER_HOST names the remote engine %s, but the harness reaches its containers through ports on 127.0.0.1: run splitvote on that machine", u.Host)
		}
	}
	engine, err := client.New(client.FromEnv)
	if err == nil {
		_, err = engine.Ping(ctx, client.PingOptions{})
		err = errors.Join(err, engine.Close())
	}
	if err != nil {
		return fmt.Errorf("no Docker engine answers at DOCKER_HOST: %w", err)
	}
	return nil
}
