package protocol

import (
	"fmt"
	"iter"
	"math/bits"
	"strconv"
	"strings"
)

// MaxNodes is the largest cluster: a NodeSet is one machine word.
const MaxNodes = 64

// NodeID is a node's position in the cluster's member list.
type NodeID uint8

// NodeSet is a set of nodes.
type NodeSet uint64

// SetOf returns the set of the given nodes.
func SetOf(ids ...NodeID) NodeSet {
	var s NodeSet
	for _, id := range ids {
		s = s.With(id)
	}
	return s
}

// FirstNodes returns the set of nodes 0 to n-1.
func FirstNodes(n int) NodeSet { return NodeSet(1)<<n - 1 }

// Has reports whether id is in s.
func (s NodeSet) Has(id NodeID) bool { return s>>id&1 == 1 }

// With returns s plus id.
func (s NodeSet) With(id NodeID) NodeSet { return s | 1<<id }

// Without returns s less id.
func (s NodeSet) Without(id NodeID) NodeSet { return s &^ (1 << id) }

// Covers reports whether every member of other is in s.
func (s NodeSet) Covers(other NodeSet) bool { return other&^s == 0 }

// Len returns the number of members.
func (s NodeSet) Len() int { return bits.OnesCount64(uint64(s)) }

// All yields the members in ascending order.
func (s NodeSet) All() iter.Seq[NodeID] {
	return func(yield func(NodeID) bool) {
		for rest := s; rest != 0; rest &= rest - 1 {
			if !yield(NodeID(bits.TrailingZeros64(uint64(rest)))) {
				return
			}
		}
	}
}

func (s NodeSet) majority() int { return s.Len()/2 + 1 }

// TxnID names a transaction for ever: the node that issued it, that node's
// epoch, and a counter. The epoch is logged and rises with every start, so no
// identifier is issued twice. One origin's identifiers ascend.
type TxnID uint64

const (
	counterBits = 36
	epochBits   = 22
	lastEpoch   = 1<<epochBits - 1
)

// MakeTxnID joins the three parts of an identifier.
func MakeTxnID(origin NodeID, epoch uint32, counter uint64) TxnID {
	return TxnID(uint64(origin)<<(epochBits+counterBits) | uint64(epoch)<<counterBits | counter)
}

// Origin returns the node that issued id.
func (id TxnID) Origin() NodeID { return NodeID(id >> (epochBits + counterBits)) }

// Epoch returns the origin's epoch when it issued id.
func (id TxnID) Epoch() uint32 { return uint32(id>>counterBits) & lastEpoch }

// Counter returns id's position within its epoch.
func (id TxnID) Counter() uint64 { return uint64(id) & (1<<counterBits - 1) }

// String returns "t<origin>.<epoch>.<counter>", counting origins from 1.
func (id TxnID) String() string { return string(id.Append(nil)) }

// Append appends what String returns.
func (id TxnID) Append(b []byte) []byte {
	b = strconv.AppendUint(append(b, 't'), uint64(id.Origin())+1, 10)
	b = strconv.AppendUint(append(b, '.'), uint64(id.Epoch()), 10)
	return strconv.AppendUint(append(b, '.'), id.Counter(), 10)
}

// ParseTxnID is the inverse of String.
func ParseTxnID(s string) (TxnID, error) {
	rest, prefixed := strings.CutPrefix(s, "t")
	first, rest, _ := strings.Cut(rest, ".")
	second, third, _ := strings.Cut(rest, ".")
	origin, originErr := strconv.ParseUint(first, 10, 8)
	epoch, epochErr := strconv.ParseUint(second, 10, epochBits)
	counter, counterErr := strconv.ParseUint(third, 10, counterBits)
	if !prefixed || originErr != nil || epochErr != nil || counterErr != nil || origin < 1 || origin > MaxNodes {
		return 0, fmt.Errorf("%q is not a transaction id such as t2.1.417", s)
	}
	return MakeTxnID(NodeID(origin-1), uint32(epoch), counter), nil
}

// Ballot is a Paxos ballot number. Ballot 0 of an instance belongs to its RM
// (section 4.2); the others are dealt out among the nodes in turn.
type Ballot uint64

// after returns the lowest ballot of owner in a round above b's.
func (b Ballot) after(owner NodeID) Ballot { return (b/MaxNodes+1)*MaxNodes + Ballot(owner) }
