// Package wire carries typed frames over TCP.
//
// A frame is a 4-byte big-endian length of the rest, a type byte, the payload,
// and a CRC-32C of type and payload. The checksum starts from a seed that stands
// for the cluster and the wire version, so a frame needs no handshake before it
// and one from another cluster is garbage.
package wire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// MaxFrame is the greatest length that a frame may state.
const MaxFrame = 4 << 20

// Types below 64 are messages between nodes, numbered by protocol.Kind.
const (
	TypeRequest byte = 64 + iota
	TypeQuery
	TypeAnswer
)

const (
	version      = "splitvote-wire-1 "
	lengthSize   = 4
	checksumSize = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrGarbage marks bytes that are not a frame of this cluster.
var ErrGarbage = errors.New("not a frame of this cluster")

// Seed starts a frame's checksum.
type Seed uint32

// SeedFor returns the seed of the cluster so described.
func SeedFor(cluster string) Seed { return Seed(crc32.Checksum([]byte(version+cluster), castagnoli)) }

// Begin appends the head of a frame to b. The caller appends the payload and calls End.
func Begin(b []byte, frameType byte) []byte { return append(b, 0, 0, 0, 0, frameType) }

// End completes the frame that starts at b[start].
func (s Seed) End(b []byte, start int) []byte {
	b = binary.BigEndian.AppendUint32(b, crc32.Update(uint32(s), castagnoli, b[start+lengthSize:]))
	binary.BigEndian.PutUint32(b[start:], uint32(len(b)-start-lengthSize))
	return b
}

// Reader splits a stream into frames.
type Reader struct {
	seed Seed
	in   *bufio.Reader
	body []byte
}

// NewReader reads frames of the cluster with that seed.
func NewReader(r io.Reader, seed Seed) *Reader {
	return &Reader{seed: seed, in: bufio.NewReaderSize(r, 32<<10)}
}

// Next returns the next frame. The payload is good until the next call.
func (r *Reader) Next() (frameType byte, payload []byte, err error) {
	head, err := r.in.Peek(lengthSize)
	if err != nil {
		return 0, nil, err
	}
	size := int(binary.BigEndian.Uint32(head))
	if size < 1+checksumSize || size > MaxFrame {
		return 0, nil, fmt.Errorf("%w: it states %d bytes, and the limit is %d", ErrGarbage, size, MaxFrame)
	}
	if cap(r.body) < lengthSize+size {
		r.body = make([]byte, lengthSize+size)
	}
	frame := r.body[:lengthSize+size]
	if _, err := io.ReadFull(r.in, frame); err != nil {
		return 0, nil, err
	}
	body, sum := frame[lengthSize:len(frame)-checksumSize], frame[len(frame)-checksumSize:]
	if crc32.Update(uint32(r.seed), castagnoli, body) != binary.BigEndian.Uint32(sum) {
		return 0, nil, fmt.Errorf("%w: bad checksum (do both ends list the same members, F and protocol?)", ErrGarbage)
	}
	return body[0], body[1:], nil
}

// More reports whether Next would return without waiting for the network.
func (r *Reader) More() bool {
	if r.in.Buffered() < lengthSize {
		return false
	}
	head, _ := r.in.Peek(lengthSize)
	return r.in.Buffered() >= lengthSize+int(binary.BigEndian.Uint32(head))
}
