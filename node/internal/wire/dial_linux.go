package wire

import (
	"context"
	"errors"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Dial connects within patience, and has the connection fail once sent data goes
// unacknowledged for that long. Otherwise TCP's doubling back-off keeps a link
// silent for seconds after a partition has healed.
func Dial(ctx context.Context, addr string, patience time.Duration) (net.Conn, error) {
	dialer := net.Dialer{Timeout: patience, Control: func(_, _ string, raw syscall.RawConn) error {
		var optionErr error
		err := raw.Control(func(fd uintptr) {
			optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(patience.Milliseconds()))
		})
		return errors.Join(err, optionErr)
	}}
	return dialer.DialContext(ctx, "tcp", addr)
}
