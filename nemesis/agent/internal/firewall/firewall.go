// Package firewall drops packets as they enter the agent's own container.
package firewall

import "net/netip"

// Block stops all packets from one address. With Reset, TCP is answered by a reset.
type Block struct {
	From  netip.Addr
	Reset bool
}
