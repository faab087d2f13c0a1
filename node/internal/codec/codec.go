package codec

import (
	"encoding/binary"
	"time"

	"github.com/splitvote/splitvote/node/protocol"
)

// AppendMessage encodes all of m but its kind, which is the frame's type.
func AppendMessage(b []byte, m *protocol.Message) []byte {
	b = append(b, byte(m.From), byte(m.To), flags(m.Begin, m.Quorate))
	b = binary.AppendUvarint(appendTxn(b, &m.Txn), uint64(m.Ballot))
	return appendIDs(appendParts(appendVotes(b, m.Votes), m.Parts), m.IDs)
}

// Message decodes what AppendMessage wrote.
func Message(kind protocol.Kind, b []byte) (protocol.Message, error) {
	r := reader{rest: b}
	m := protocol.Message{Kind: kind, From: protocol.NodeID(r.byte()), To: protocol.NodeID(r.byte())}
	r.flags(&m.Begin, &m.Quorate)
	m.Txn, m.Ballot, m.Votes, m.Parts, m.IDs = r.txn(), protocol.Ballot(r.uint()), r.votes(), r.parts(), r.ids()
	return m, r.end()
}

// AppendRecord encodes rec. Records may follow one another.
func AppendRecord(b []byte, rec *protocol.Record) []byte {
	b = appendTxn(append(b, byte(rec.Kind), byte(rec.Outcome)), &rec.Txn)
	b = binary.AppendUvarint(b, uint64(rec.Ballot))
	return appendIDs(appendBytes(appendVotes(b, rec.Votes), rec.Work), rec.IDs)
}

// Records appends the records in b to log.
func Records(log []protocol.Record, b []byte) ([]protocol.Record, error) {
	r := reader{rest: b}
	for len(r.rest) > 0 {
		rec := protocol.Record{
			Kind: protocol.RecordKind(r.byte()), Outcome: protocol.State(r.byte()), Txn: r.txn(),
			Ballot: protocol.Ballot(r.uint()), Votes: r.votes(), Work: r.bytes(), IDs: r.ids(),
		}
		if rec.Kind < 1 || rec.Kind > protocol.LastRecordKind {
			r.fail()
		}
		log = append(log, rec)
	}
	return log, r.end()
}

// AppendRequest encodes req.
func AppendRequest(b []byte, req *protocol.Request) []byte {
	b = append(binary.AppendUvarint(b, req.Token), byte(req.Op), byte(int8(req.F)), flags(req.Spontaneous, req.WantResults))
	b = binary.BigEndian.AppendUint64(b, uint64(req.ID))
	return appendParts(binary.AppendUvarint(b, uint64(req.Count)), req.Parts)
}

// Request decodes what AppendRequest wrote.
func Request(b []byte) (protocol.Request, error) {
	r := reader{rest: b}
	req := protocol.Request{Token: r.uint(), Op: protocol.Op(r.byte()), F: int(int8(r.byte()))}
	r.flags(&req.Spontaneous, &req.WantResults)
	req.ID, req.Count, req.Parts = r.txnID(), int(r.uint()), r.parts()
	return req, r.end()
}

// Query asks a node for the leader, and for its RM's state in some transactions.
type Query struct {
	Token uint64
	IDs   []protocol.TxnID
}

// AppendQuery encodes q.
func AppendQuery(b []byte, q Query) []byte { return appendIDs(binary.AppendUvarint(b, q.Token), q.IDs) }

// ParseQuery decodes what AppendQuery wrote.
func ParseQuery(b []byte) (Query, error) {
	r := reader{rest: b}
	q := Query{Token: r.uint(), IDs: r.ids()}
	return q, r.end()
}

// Answer is a node's response to a request or to a query.
type Answer struct {
	protocol.Reply
	Lease     time.Duration // for how long reserved identifiers stay good
	HasLeader bool
	Leader    protocol.NodeID
	States    []byte // a protocol.State for each of the query's IDs
}

// AppendAnswer encodes a.
func AppendAnswer(b []byte, a *Answer) []byte {
	b = append(binary.AppendUvarint(b, a.Token), byte(a.Outcome), byte(a.Refusal), byte(a.Leader), flags(a.HasLeader))
	b = binary.AppendUvarint(binary.BigEndian.AppendUint64(b, uint64(a.ID)), uint64(a.Lease))
	return appendBytes(appendParts(b, a.Results), a.States)
}

// ParseAnswer decodes what AppendAnswer wrote.
func ParseAnswer(b []byte) (Answer, error) {
	r := reader{rest: b}
	var a Answer
	a.Token, a.Outcome, a.Refusal, a.Leader = r.uint(), protocol.State(r.byte()), protocol.Refusal(r.byte()), protocol.NodeID(r.byte())
	r.flags(&a.HasLeader)
	a.ID, a.Lease, a.Results, a.States = r.txnID(), time.Duration(r.uint()), r.parts(), r.bytes()
	return a, r.end()
}
