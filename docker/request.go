package docker

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/testcontainers/testcontainers-go"

	"github.com/splitvote/splitvote/nemesis/agent"
)

// This file describes a host's container.

// The ports inside a container count up from these, past those that its server has chosen. No well-known server has one of the agent's.
const (
	firstServerPort = 7000
	firstAgentPort  = 31900
)

const hostDir = "/host"

// siteOf returns a host's, but for its ports.
func siteOf(image hostImage, p agent.Package, name string, ip netip.Addr) agent.Site {
	site, options := image.site, p.Container
	site.IP, site.DataDir, site.Image.Volumes = ip, p.DataDir, options.Volumes
	site.Image.StopSignal, site.Image.LocalClients = cmp.Or(options.StopSignal, site.Image.StopSignal), options.LocalClients
	site.Names = slices.Compact(slices.Sorted(slices.Values(append([]string{name, cmp.Or(options.Hostname, name)}, options.Aliases...))))
	if !options.ImageHealth {
		site.Health = nil
	}
	return site
}

// names returns the entries for /etc/hosts. The engine's name server forgets a container while it is stopped, and a real one would not.
func (h *Hosts) names() (entries []string) {
	for _, site := range h.sites {
		for _, name := range site.Names {
			entries = append(entries, name+":"+site.IP.String())
		}
	}
	return entries
}

// request describes a container, and fills in its site's ports. The published ones
// are chosen here, so they stay the same when the container restarts.
func (h *Hosts) request(order agent.Order, node int, image hostImage, names []string) (testcontainers.ContainerRequest, error) {
	name, site, fixed, options := order.Nodes[node], &h.sites[node], order.Package(node).Ports, order.Package(node).Container
	var exposed []string
	var failure error
	bindings, published := network.PortMap{}, map[int]string{}
	publish := func(port int) string {
		if addr, done := published[port]; done { // two of the system's ports may be one
			return addr
		}
		addr, err := h.space.ReservePort()
		if err != nil {
			failure = err
			return ""
		}
		outside, inside := netip.MustParseAddrPort(addr), strconv.Itoa(port)+"/tcp"
		exposed, published[port] = append(exposed, inside), addr
		bindings[network.MustParsePort(inside)] = []network.PortBinding{{HostIP: outside.Addr(), HostPort: strconv.Itoa(int(outside.Port()))}}
		return addr
	}
	free := func(port int) int {
		for slices.Contains(fixed, port) || published[port] != "" {
			port++
		}
		return port
	}
	everywhere := func(port int) string { return "0.0.0.0:" + strconv.Itoa(port) }
	control := free(firstAgentPort)
	site.Control = publish(control)
	for i := range order.Ports {
		port := free(firstServerPort + i)
		if i < len(fixed) && fixed[i] != 0 {
			port = fixed[i]
		}
		site.Listen, site.Client = append(site.Listen, everywhere(port)), append(site.Client, publish(port))
		site.Peer = append(site.Peer, netip.AddrPortFrom(site.IP, uint16(port)).String())
		if order.Front {
			front := free(firstAgentPort)
			site.FrontListen, site.Front = append(site.FrontListen, everywhere(front)), append(site.Front, publish(front))
		}
	}
	return testcontainers.ContainerRequest{
		Name: h.network + "-" + name, Image: standIn, Labels: labelsFor(h.space), Networks: []string{h.network},
		Entrypoint: slices.Concat(image.agent, []string{agent.Arg}), ExposedPorts: exposed,
		Env: map[string]string{agent.TokenVariable: order.Token, agent.ListenVariable: everywhere(control), agent.DirVariable: hostDir},
		ConfigModifier: func(config *container.Config) {
			// An anonymous volume syncs at the disk's own speed; the container's layer may be several times slower.
			config.Image, config.Hostname, config.Volumes = image.name, cmp.Or(options.Hostname, name), map[string]struct{}{hostDir: {}}
			config.User, config.StopSignal, config.Healthcheck = "0", "SIGTERM", &container.HealthConfig{Test: []string{"NONE"}}
		},
		HostConfigModifier: func(config *container.HostConfig) {
			config.PortBindings, config.CapAdd, config.Init = bindings, append([]string{"NET_ADMIN"}, options.CapAdd...), new(false)
			config.NetworkMode, config.ExtraHosts = container.NetworkMode(h.network), names
			// The engine passes the names that it does not know to this server, where nothing answers.
			config.DNS, config.DNSSearch = []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}, []string{"."}
			config.Resources, config.Tmpfs, config.Sysctls, config.ShmSize = options.Resources, options.Tmpfs, options.Sysctls, options.ShmSize
			if order.Disk {
				config.CapAdd = append(config.CapAdd, "SYS_ADMIN")
				config.Devices = []container.DeviceMapping{{PathOnHost: "/dev/fuse", PathInContainer: "/dev/fuse", CgroupPermissions: "rwm"}}
				config.SecurityOpt = []string{"apparmor=unconfined"} // the default profile forbids every mount
			}
		},
		EndpointSettingsModifier: func(endpoints map[string]*network.EndpointSettings) {
			endpoints[h.network] = &network.EndpointSettings{IPAMConfig: &network.EndpointIPAMConfig{IPv4Address: site.IP}, Aliases: site.Names}
		},
	}, failure
}
