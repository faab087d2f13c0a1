//go:build !linux

package relay

import "net"

// reserve only picks the port: here a bound socket would keep the relay's own listener off it.
func reserve(wanted string) (addr string, release func(), err error) {
	trial, err := net.Listen("tcp", wanted)
	if err != nil {
		return "", nil, err
	}
	return trial.Addr().String(), func() {}, trial.Close()
}
