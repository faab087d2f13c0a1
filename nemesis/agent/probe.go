package agent

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"time"
)

// probePort is one that no well-known server uses.
const probePort = 31989

// Probe is one round of checking which packets get through the firewalls. Every
// agent sends, and then every agent collects.
type Probe struct {
	Round  uint64
	Expect []string // collecting waits a while for these peers
}

// prober sends and receives the probes, as UDP between the hosts' own addresses.
type prober struct {
	conn  *net.UDPConn
	peers map[string]netip.Addr
}

func newProber(peers map[string]netip.Addr) (*prober, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: probePort})
	return &prober{conn, peers}, err
}

// send probes the peers that the probe expects.
func (p *prober) send(probe Probe) {
	for _, name := range probe.Expect {
		// A probe that cannot leave shows up as one that did not arrive.
		_, _ = p.conn.WriteToUDPAddrPort(binary.BigEndian.AppendUint64(nil, probe.Round), netip.AddrPortFrom(p.peers[name], probePort))
	}
}

// collect returns the peers whose probe of this round has arrived.
func (p *prober) collect(probe Probe) (heard []string) {
	const patience, straggling = 250 * time.Millisecond, time.Millisecond
	var packet [8]byte
	for deadline := time.Now().Add(patience); ; {
		if !slices.ContainsFunc(probe.Expect, func(name string) bool { return !slices.Contains(heard, name) }) {
			deadline = time.Now().Add(straggling)
		}
		_ = p.conn.SetReadDeadline(deadline)
		n, from, err := p.conn.ReadFromUDPAddrPort(packet[:])
		if err != nil {
			return heard
		}
		for name, ip := range p.peers {
			if ip == from.Addr().Unmap() && n == len(packet) && binary.BigEndian.Uint64(packet[:]) == probe.Round {
				heard = append(heard, name)
			}
		}
	}
}
