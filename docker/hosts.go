package docker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/testcontainers/testcontainers-go"
	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
)

// The ports inside a container.
const (
	controlPort     = 6999
	firstServerPort = 7000
	firstFrontPort  = 7500
)

const hostDir = "/host"

// engineTimeout bounds what is asked of the engine. Such calls are not
// cancelled: a container that appears after its clean-up would stay.
const engineTimeout = 2 * time.Minute

const buildTimeout = 15 * time.Minute

// Hosts is a set of running containers, each with an agent as its first process.
type Hosts struct {
	provider   *testcontainers.DockerProvider
	space      *workspace.Workspace
	network    string
	sites      []agent.Site
	containers []testcontainers.Container
}

// Start starts a container for each node.
func Start(ctx context.Context, space *workspace.Workspace, order agent.Order) (*Hosts, error) {
	provider, err := connect(ctx)
	if err != nil {
		return nil, err
	}
	h := &Hosts{
		provider: provider, space: space, network: "splitvote-" + space.ID,
		sites: make([]agent.Site, len(order.Nodes)), containers: make([]testcontainers.Container, len(order.Nodes)),
	}
	if err := h.start(ctx, order); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

func (h *Hosts) start(interrupted context.Context, order agent.Order) error {
	var (
		ip    netip.Addr
		tasks errgroup.Group
	)
	images, err := h.images(interrupted, order)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(interrupted), engineTimeout)
	defer cancel()
	ip, err = createNetwork(ctx, h.provider.Client(), h.network, labelsFor(h.space))
	if err := errors.Join(err, interrupted.Err()); err != nil {
		return err
	}
	for i, name := range order.Nodes {
		ip = ip.Next()
		h.sites[i] = images[i].site
		h.sites[i].IP = ip
		tasks.Go(func() error {
			request, err := h.request(&h.sites[i], order, i, images[i])
			if err == nil {
				h.containers[i], err = h.provider.RunContainer(ctx, request)
			}
			if err != nil {
				return fmt.Errorf("start the container of %s: %w", name, err)
			}
			return nil
		})
	}
	if err := tasks.Wait(); err != nil {
		return err
	}
	// Only now are this run's images in use, and so safe from it.
	_, _ = pruneImages(ctx, h.provider.Client(), keptImages)
	return nil
}

// images returns each node's image. Nodes with the same package share one.
func (h *Hosts) images(ctx context.Context, order agent.Order) ([]hostImage, error) {
	ctx, cancel := context.WithTimeout(ctx, buildTimeout)
	defer cancel()
	self, err := linuxExecutable(ctx, h.space.Dir)
	if err != nil {
		return nil, err
	}
	images := make([]hostImage, len(order.Nodes))
	for i, name := range order.Nodes {
		same := 0
		for !reflect.DeepEqual(order.Package(same), order.Package(i)) {
			same++
		}
		images[i] = images[same]
		if same == i {
			if images[i], err = provideImage(ctx, h.provider, self, order.Package(i)); err != nil {
				return nil, fmt.Errorf("build the image of %s: %w", name, err)
			}
		}
	}
	return images, nil
}

// request describes a container, and fills in its site. The published ports
// are chosen here, so they stay the same when the container restarts.
func (h *Hosts) request(site *agent.Site, order agent.Order, node int, image hostImage) (testcontainers.ContainerRequest, error) {
	name, fixed := order.Nodes[node], order.Package(node).Ports
	var exposed []string
	var failure error
	bindings := network.PortMap{}
	publish := func(port int) string {
		addr, err := h.space.ReservePort()
		if err != nil {
			failure = err
			return ""
		}
		outside, inside := netip.MustParseAddrPort(addr), strconv.Itoa(port)+"/tcp"
		exposed = append(exposed, inside)
		bindings[network.MustParsePort(inside)] = []network.PortBinding{{HostIP: outside.Addr(), HostPort: strconv.Itoa(int(outside.Port()))}}
		return addr
	}
	everywhere := func(port int) string { return "0.0.0.0:" + strconv.Itoa(port) }
	site.Control = publish(controlPort)
	for i := range order.Ports {
		port := firstServerPort + i
		if i < len(fixed) && fixed[i] != 0 {
			port = fixed[i]
		}
		site.Listen = append(site.Listen, everywhere(port))
		site.Peer = append(site.Peer, netip.AddrPortFrom(site.IP, uint16(port)).String())
		if order.Front {
			site.FrontListen, site.Front = append(site.FrontListen, everywhere(firstFrontPort+i)), append(site.Front, publish(firstFrontPort+i))
		}
		site.Client = append(site.Client, publish(port))
	}
	return testcontainers.ContainerRequest{
		Name: h.network + "-" + name, Image: image.name, Labels: labelsFor(h.space), Networks: []string{h.network},
		Entrypoint: slices.Concat(image.agent, []string{agent.Arg}), ExposedPorts: exposed,
		Env: map[string]string{agent.TokenVariable: order.Token, agent.ListenVariable: everywhere(controlPort), agent.DirVariable: hostDir},
		ConfigModifier: func(config *container.Config) {
			// An anonymous volume syncs at the disk's own speed; the container's layer may be several times slower.
			config.Hostname, config.Volumes = name, map[string]struct{}{hostDir: {}}
			config.User, config.StopSignal, config.Healthcheck = "0", "SIGTERM", &container.HealthConfig{Test: []string{"NONE"}}
		},
		HostConfigModifier: func(config *container.HostConfig) {
			config.PortBindings, config.CapAdd, config.Init = bindings, []string{"NET_ADMIN"}, new(false)
			config.NetworkMode = container.NetworkMode(h.network)
			if order.Disk {
				config.CapAdd = append(config.CapAdd, "SYS_ADMIN")
				config.Devices = []container.DeviceMapping{{PathOnHost: "/dev/fuse", PathInContainer: "/dev/fuse", CgroupPermissions: "rwm"}}
				config.SecurityOpt = []string{"apparmor=unconfined"} // the default profile forbids every mount
			}
		},
		EndpointSettingsModifier: func(endpoints map[string]*network.EndpointSettings) {
			endpoints[h.network] = &network.EndpointSettings{IPAMConfig: &network.EndpointIPAMConfig{IPv4Address: site.IP}}
		},
	}, failure
}

// Sites returns where each host is, in the order's order.
func (h *Hosts) Sites() []agent.Site { return h.sites }

// Close removes the containers and the network.
func (h *Hosts) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), engineTimeout)
	defer cancel()
	var removing sync.WaitGroup
	for _, c := range h.containers {
		if c != nil {
			// Whatever this leaves, the sweep below removes or reports.
			removing.Go(func() {
				_ = testcontainers.TerminateContainer(c, testcontainers.StopContext(ctx), testcontainers.StopTimeout(0))
			})
		}
	}
	removing.Wait()
	_, err := removeLabelled(ctx, h.provider.Client(), runLabel+"="+h.space.ID, func(map[string]string) bool { return true })
	return errors.Join(err, h.provider.Close())
}
