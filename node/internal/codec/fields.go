package codec

import (
	"encoding/binary"

	"github.com/splitvote/splitvote/node/protocol"
)

const maxInstances = protocol.MaxNodes + 1

func appendTxn(b []byte, t *protocol.Txn) []byte {
	b = binary.BigEndian.AppendUint64(b, uint64(t.ID))
	b = binary.AppendUvarint(b, uint64(t.RMs))
	b = binary.AppendUvarint(b, uint64(t.Acceptors))
	b = binary.AppendUvarint(b, uint64(t.Preferred))
	return append(b, byte(t.Leader), flags(t.Joined, t.Spontaneous, t.WantResults))
}

func (r *reader) txn() protocol.Txn {
	t := protocol.Txn{
		ID: r.txnID(), RMs: protocol.NodeSet(r.uint()), Acceptors: protocol.NodeSet(r.uint()),
		Preferred: protocol.NodeSet(r.uint()), Leader: protocol.NodeID(r.byte()),
	}
	r.flags(&t.Joined, &t.Spontaneous, &t.WantResults)
	return t
}

func appendVotes(b []byte, votes []protocol.Vote) []byte {
	b = binary.AppendUvarint(b, uint64(len(votes)))
	for _, v := range votes {
		b = append(b, byte(v.Instance), byte(v.Value))
		b = binary.AppendUvarint(b, uint64(v.Ballot))
		b = binary.AppendUvarint(b, uint64(v.Joined))
	}
	return b
}

func (r *reader) votes() []protocol.Vote {
	votes := sized[protocol.Vote](r.count(maxInstances))
	for i := range votes {
		votes[i] = protocol.Vote{
			Instance: protocol.NodeID(r.byte()), Value: protocol.State(r.byte()),
			Ballot: protocol.Ballot(r.uint()), Joined: protocol.NodeSet(r.uint()),
		}
	}
	return votes
}

func appendParts(b []byte, parts []protocol.Part) []byte {
	b = binary.AppendUvarint(b, uint64(len(parts)))
	for _, p := range parts {
		b = appendBytes(append(b, byte(p.RM)), p.Data)
	}
	return b
}

func (r *reader) parts() []protocol.Part {
	parts := sized[protocol.Part](r.count(protocol.MaxNodes))
	for i := range parts {
		parts[i] = protocol.Part{RM: protocol.NodeID(r.byte()), Data: r.bytes()}
	}
	return parts
}

// appendIDs stores zigzag differences: neighbours in a list are mostly close.
func appendIDs(b []byte, ids []protocol.TxnID) []byte {
	b = binary.AppendUvarint(b, uint64(len(ids)))
	var last protocol.TxnID
	for _, id := range ids {
		b = binary.AppendVarint(b, int64(id-last))
		last = id
	}
	return b
}

func (r *reader) ids() []protocol.TxnID {
	ids := sized[protocol.TxnID](r.count(len(r.rest)))
	var last protocol.TxnID
	for i := range ids {
		zigzag := r.uint()
		last += protocol.TxnID(zigzag>>1 ^ -(zigzag & 1))
		ids[i] = last
	}
	return ids
}

func sized[T any](n int) []T {
	if n == 0 {
		return nil
	}
	return make([]T, n)
}
