package docker

import (
	"context"
	"fmt"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"
)

// change acts on a container, and confirms from the engine that it is in the wanted state.
func (h *Hosts) change(host int, want container.ContainerState, act func(ctx context.Context, engine client.APIClient, id string) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), engineTimeout)
	defer cancel()
	engine, id := h.engine, h.containers[host].GetContainerID()
	if err := act(ctx, engine, id); err != nil {
		return err
	}
	inspected, err := engine.ContainerInspect(ctx, id, client.ContainerInspectOptions{})
	if err == nil && inspected.Container.State.Status != want {
		err = fmt.Errorf("the container is %s, not %s", inspected.Container.State.Status, want)
	}
	return err
}

// Kill kills the container of a host.
func (h *Hosts) Kill(host int) error {
	return h.change(host, container.StateExited, func(ctx context.Context, engine client.APIClient, id string) error {
		// A kill returns before the engine has seen the exit. A stop with no grace waits.
		_, err := engine.ContainerKill(ctx, id, client.ContainerKillOptions{Signal: "KILL"})
		if err == nil {
			_, err = engine.ContainerStop(ctx, id, client.ContainerStopOptions{Timeout: new(0)})
		}
		return err
	})
}

// Stop stops the container of a host gracefully.
func (h *Hosts) Stop(host int) error {
	return h.change(host, container.StateExited, func(ctx context.Context, engine client.APIClient, id string) error {
		_, err := engine.ContainerStop(ctx, id, client.ContainerStopOptions{})
		return err
	})
}

// Pause freezes the container of a host.
func (h *Hosts) Pause(host int) error {
	return h.change(host, container.StatePaused, func(ctx context.Context, engine client.APIClient, id string) error {
		_, err := engine.ContainerPause(ctx, id, client.ContainerPauseOptions{})
		return err
	})
}

// Unpause undoes Pause.
func (h *Hosts) Unpause(host int) error {
	return h.change(host, container.StateRunning, func(ctx context.Context, engine client.APIClient, id string) error {
		_, err := engine.ContainerUnpause(ctx, id, client.ContainerUnpauseOptions{})
		return err
	})
}

// Restart undoes Kill or Stop. The host has a new agent.
func (h *Hosts) Restart(host int) error {
	return h.change(host, container.StateRunning, func(ctx context.Context, engine client.APIClient, id string) error {
		_, err := engine.ContainerStart(ctx, id, client.ContainerStartOptions{})
		return err
	})
}
