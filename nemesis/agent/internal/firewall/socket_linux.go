package firewall

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// Exempt is for a dialer's Control. It keeps its connections from being redirected or refused.
func (*Firewall) Exempt(_, _ string, socket syscall.RawConn) (err error) {
	failure := socket.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MARK, relayMark) })
	return errors.Join(err, failure)
}

// Destination returns where a connection was going before it was redirected.
func (*Firewall) Destination(conn *net.TCPConn) (target netip.AddrPort, err error) {
	socket, err := conn.SyscallConn()
	if err != nil {
		return target, err
	}
	failure := socket.Control(func(fd uintptr) {
		var raw *unix.IPv6Mreq // only for its size: the kernel writes a sockaddr_in
		if raw, err = unix.GetsockoptIPv6Mreq(int(fd), unix.SOL_IP, unix.SO_ORIGINAL_DST); err == nil {
			target = netip.AddrPortFrom(netip.AddrFrom4([4]byte(raw.Multiaddr[4:8])), binary.BigEndian.Uint16(raw.Multiaddr[2:4]))
		}
	})
	return target, errors.Join(err, failure)
}
