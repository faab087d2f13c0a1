// Package codec turns the protocol's messages, records, requests and replies
// into bytes and back. Decoding never trusts a length, and copies what it keeps.
package codec

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/splitvote/splitvote/node/protocol"
)

// ErrMalformed reports bytes that no encoder here wrote.
var ErrMalformed = errors.New("malformed encoding")

// reader yields zeros after the first error, so callers check once, at the end.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) fail() { r.rest, r.failed = nil, true }

func (r *reader) end() error {
	if r.failed || len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

func (r *reader) byte() byte {
	if len(r.rest) == 0 {
		r.fail()
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

func (r *reader) uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) txnID() protocol.TxnID {
	if len(r.rest) < 8 {
		r.fail()
		return 0
	}
	id := binary.BigEndian.Uint64(r.rest)
	r.rest = r.rest[8:]
	return protocol.TxnID(id)
}

// count reads a number of items, each of which takes at least a byte.
func (r *reader) count(most int) int {
	n := r.uint()
	if n > uint64(min(most, len(r.rest))) {
		r.fail()
		return 0
	}
	return int(n)
}

func (r *reader) bytes() []byte {
	n := r.count(len(r.rest))
	if n == 0 {
		return nil
	}
	b := bytes.Clone(r.rest[:n])
	r.rest = r.rest[n:]
	return b
}

func appendBytes(b, data []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(data))), data...)
}

func flags(bits ...bool) (b byte) {
	for i, set := range bits {
		if set {
			b |= 1 << i
		}
	}
	return b
}

func (r *reader) flags(bits ...*bool) {
	b := r.byte()
	for i, bit := range bits {
		*bit = b>>i&1 == 1
	}
}
