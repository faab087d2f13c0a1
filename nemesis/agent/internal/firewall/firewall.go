// Package firewall is the packet filter of the agent's own container. It makes partitions,
// keeps the server from reaching anything but its peers, and sends its connections through the relay.
package firewall

import "net/netip"

// Block stops all packets from one address. With Reset, TCP is answered by a reset.
type Block struct {
	From  netip.Addr
	Reset bool
}
