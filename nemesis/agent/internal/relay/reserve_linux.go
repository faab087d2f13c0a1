package relay

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

// reserve binds an IPv4 address without listening. The port can then be listened on at times, and is given to nobody else in between.
func reserve(wanted string) (addr string, release func(), err error) {
	parsed, err := netip.ParseAddrPort(wanted)
	if err != nil {
		return "", nil, err
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return "", nil, err
	}
	release = func() { _ = unix.Close(socket) }
	err = errors.Join(unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), unix.Bind(socket, &unix.SockaddrInet4{Port: int(parsed.Port()), Addr: parsed.Addr().As4()}))
	bound, nameErr := unix.Getsockname(socket)
	if err = errors.Join(err, nameErr); err != nil {
		release()
		return "", nil, err
	}
	return netip.AddrPortFrom(parsed.Addr(), uint16(bound.(*unix.SockaddrInet4).Port)).String(), release, nil
}
