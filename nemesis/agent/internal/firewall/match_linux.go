package firewall

import (
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// This file has the parts of rules. They all work in register 1.

const (
	source, destination = 12, 16 // in an IPv4 header
	syn, ack            = 0x02, 0x10
	// relayMark is on the packets of the relay's own connections.
	relayMark = 0x5717
)

var (
	isIPv4      = meta(expr.MetaKeyNFPROTO, unix.NFPROTO_IPV4)
	isTCP       = meta(expr.MetaKeyL4PROTO, unix.IPPROTO_TCP)
	isRelays    = meta(expr.MetaKeyMARK, binary.NativeEndian.AppendUint32(nil, relayMark)...)
	isMulticast = masked(expr.PayloadBaseNetworkHeader, destination, 0xf0, 0xe0)
	// andPort puts the destination's port behind an address.
	andPort = []expr.Any{&expr.Payload{DestRegister: unix.NFT_REG32_01, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2}}

	accept    = []expr.Any{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop      = []expr.Any{&expr.Verdict{Kind: expr.VerdictDrop}}
	sendReset = []expr.Any{&expr.Reject{Type: unix.NFT_REJECT_TCP_RST}}
)

func equals(value ...byte) expr.Any { return &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: value} }

func meta(key expr.MetaKey, value ...byte) []expr.Any {
	return []expr.Any{&expr.Meta{Key: key, Register: 1}, equals(value...)}
}

func onLoopback(way expr.MetaKey) []expr.Any {
	const index = 1 // in every network namespace
	return meta(way, binary.NativeEndian.AppendUint32(nil, index)...)
}

func masked(base expr.PayloadBase, offset uint32, mask, value byte) []expr.Any {
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: base, Offset: offset, Len: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{mask}, Xor: []byte{0}},
		equals(value),
	}
}

func flags(mask, value byte) []expr.Any {
	const offset = 13 // in a TCP header
	return masked(expr.PayloadBaseTransportHeader, offset, mask, value)
}

func address(offset uint32) []expr.Any {
	return []expr.Any{&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: 4}}
}

func in(set *nftables.Set) []expr.Any {
	return []expr.Any{&expr.Lookup{SourceRegister: 1, SetName: set.Name, SetID: set.ID}}
}
