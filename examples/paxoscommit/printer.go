package paxoscommit

import (
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/node/protocol"
)

// printer writes what a node does as events for the history. docs/history.md has the formats.
type printer struct {
	Server
	out     io.Writer
	now     func() time.Time
	line    []byte
	changes []history.Change // durable, and not yet printed
}

func event(b []byte, f string) []byte {
	return append(append(append(b, agent.EventPrefix...), f...), ' ')
}

// print takes one write, so that a kill can cut only the last line.
func (p *printer) print(lines []byte) {
	p.line = lines
	_, _ = p.out.Write(lines) // if the agent is gone, so is this process
}

func (p *printer) Recovered(records []protocol.Record, batches uint64) {
	b := p.line[:0]
	if p.Trace {
		b = append(p.beginTrace(b, batches), `,"recovered":true}`+"\n"...)
	}
	p.noteChanges(records)
	p.print(p.appendChanges(b, true))
}

// Durable holds changes back until the RM reports to an origin, which saves
// most writes. Until then nothing can be forgotten, so whatever a kill swallows
// is in the next Recovered.
func (p *printer) Durable(batch *protocol.Ready) {
	p.noteChanges(batch.Records)
	if len(p.changes) > 0 && slices.ContainsFunc(batch.Messages, func(m protocol.Message) bool {
		return m.Kind == protocol.MsgDone || m.Kind == protocol.MsgHeartbeat
	}) {
		p.print(p.appendChanges(p.line[:0], false))
	}
}

func (p *printer) noteChanges(records []protocol.Record) {
	for i := range records {
		if state := records[i].RMState(); state != protocol.None && p.Events {
			p.changes = append(p.changes, history.Change{Txn: records[i].Txn.ID.String(), State: states[state]})
		}
	}
}

func (p *printer) appendChanges(b []byte, recovered bool) []byte {
	b = append(event(b, history.FChanges), history.Changes{RM: p.Name, Recovered: recovered, Changes: p.changes}.JSON()...)
	p.changes = p.changes[:0]
	return append(b, '\n')
}

func (p *printer) beginTrace(b []byte, batches uint64) []byte {
	b = strconv.AppendInt(append(event(b, history.FTrace), `{"at":`...), p.now().UnixMicro(), 10)
	return strconv.AppendUint(append(b, `,"log":`...), batches, 10)
}

var recordSteps = map[protocol.RecordKind]string{
	protocol.RecPrepared: "prepared", protocol.RecRefused: "refused", protocol.RecCommitted: "committed", protocol.RecAborted: "aborted",
}

func (p *printer) Writing(batch *protocol.Ready, batches uint64) {
	if !p.Trace {
		return
	}
	b := p.beginTrace(p.line[:0], batches)
	if len(batch.Records) > 0 {
		b = append(b, `,"sync":true`...)
	}
	b = append(b, `,"steps":[`...)
	empty := len(b)
	step := func(id protocol.TxnID, name string) { b = append(append(id.Append(append(b, '"')), ' '), name...) }
	for i := range batch.Records {
		r := &batch.Records[i]
		name := recordSteps[r.Kind]
		if r.Kind == protocol.RecManager {
			name = "manager-" + r.Outcome.String()
		}
		if name != "" {
			step(r.Txn.ID, name)
			b = append(b, `",`...)
		}
	}
	var last *protocol.Message
	for i := range batch.Messages {
		m := &batch.Messages[i]
		if !m.Kind.AboutTxn() || m.Kind == protocol.MsgResult {
			continue
		}
		if last != nil && m.Kind == last.Kind && m.Txn.ID == last.Txn.ID && m.Ballot == last.Ballot && slices.Equal(m.Votes, last.Votes) {
			b = append(b[:len(b)-len(`",`)], ',') // one more recipient
		} else {
			step(m.Txn.ID, ">"+m.Kind.String())
			b = strconv.AppendUint(append(b, ' '), uint64(m.Ballot), 10)
			b = append(p.appendVotes(append(b, ' '), m), ' ')
		}
		b, last = append(append(b, p.Cluster.Members[m.To].Name...), `",`...), m
	}
	p.line = b
	if len(b) > empty {
		p.print(append(b[:len(b)-1], "]}\n"...))
	}
}

func (p *printer) appendVotes(b []byte, m *protocol.Message) []byte {
	if len(m.Votes) == 0 {
		return append(b, '-')
	}
	for _, v := range m.Votes {
		if v.Instance == protocol.Registrar {
			b = append(b, "registrar="...)
		} else {
			b = append(append(b, p.Cluster.Members[v.Instance].Name...), '=')
		}
		if v.Value == protocol.Aborted {
			b = append(b, 'A')
		} else {
			b = append(b, 'P')
		}
		for rm := range v.Joined.All() {
			b = append(append(b, '+'), p.Cluster.Members[rm].Name...)
		}
		if v.Ballot != m.Ballot {
			b = strconv.AppendUint(append(b, '@'), uint64(v.Ballot), 10)
		}
		b = append(b, ',')
	}
	return b[:len(b)-1]
}
