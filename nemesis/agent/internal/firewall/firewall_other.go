//go:build !linux

package firewall

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
)

// Firewall exists only on Linux.
type Firewall struct{}

// Open fails.
func Open(map[string]netip.Addr) (*Firewall, error) { return nil, errors.ErrUnsupported }

// Set fails.
func (*Firewall) Set([]Block) error { return errors.ErrUnsupported }

// Redirect fails.
func (*Firewall) Redirect(netip.Addr, uint16) error { return errors.ErrUnsupported }

// DisguiseClients fails.
func (*Firewall) DisguiseClients() error { return errors.ErrUnsupported }

// Refuse fails.
func (*Firewall) Refuse(netip.AddrPort, bool) error { return errors.ErrUnsupported }

// Destination fails.
func (*Firewall) Destination(*net.TCPConn) (netip.AddrPort, error) {
	return netip.AddrPort{}, errors.ErrUnsupported
}

// Exempt fails.
func (*Firewall) Exempt(_, _ string, _ syscall.RawConn) error { return errors.ErrUnsupported }

// Close does nothing.
func (*Firewall) Close() error { return nil }
