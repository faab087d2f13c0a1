//go:build !linux

package wire

import (
	"context"
	"net"
	"time"
)

// Dial connects within patience.
func Dial(ctx context.Context, addr string, patience time.Duration) (net.Conn, error) {
	return (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", addr)
}
