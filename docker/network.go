package docker

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/moby/moby/api/types/network"
	"github.com/moby/moby/client"
)

// createNetwork makes a bridge on which containers can have fixed addresses,
// and returns its gateway. Docker allows those only on a subnet that the caller
// names, so it is first asked for a free one, which is then claimed by name.
func createNetwork(ctx context.Context, engine client.APIClient, name string, labels map[string]string) (netip.Addr, error) {
	const tries = 10 // another run may take the subnet in between
	options := client.NetworkCreateOptions{
		Driver: "bridge", Labels: labels,
		Options: map[string]string{"com.docker.network.bridge.enable_ip_masquerade": "false"}, // and the agents' firewalls keep the servers from the machine itself
	}
	var err error
	for range tries {
		var subnet netip.Prefix
		if subnet, err = freeSubnet(ctx, engine, name, options); err != nil {
			break
		}
		fixed, gateway := options, subnet.Addr().Next()
		fixed.IPAM = &network.IPAM{Config: []network.IPAMConfig{{Subnet: subnet, Gateway: gateway}}}
		if _, err = engine.NetworkCreate(ctx, name, fixed); err == nil {
			return gateway, nil
		}
		time.Sleep(rand.N(200 * time.Millisecond))
	}
	return netip.Addr{}, fmt.Errorf("create a network (`splitvote clean` frees those of dead runs): %w", err)
}

func freeSubnet(ctx context.Context, engine client.APIClient, name string, options client.NetworkCreateOptions) (netip.Prefix, error) {
	trial, err := engine.NetworkCreate(ctx, name, options)
	if err != nil {
		return netip.Prefix{}, err
	}
	inspected, inspectErr := engine.NetworkInspect(ctx, trial.ID, client.NetworkInspectOptions{})
	if _, err := engine.NetworkRemove(ctx, trial.ID, client.NetworkRemoveOptions{}); err != nil || inspectErr != nil {
		return netip.Prefix{}, errors.Join(inspectErr, err)
	}
	for _, config := range inspected.Network.IPAM.Config {
		if config.Subnet.Addr().Is4() {
			return config.Subnet, nil
		}
	}
	return netip.Prefix{}, errors.New("the engine gave the network no IPv4 subnet")
}
