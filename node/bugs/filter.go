package bugs

import (
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
)

// filter is a Machine whose messages pass through hooks. A hook may change the
// message, and returns false to drop it.
type filter struct {
	protocol.Machine
	cfg     protocol.Config
	log     []protocol.Record // what it started from
	request func(r protocol.Request)
	extra   []protocol.Message
	in, out func(m *protocol.Message) bool
	effects func(batch *protocol.Ready) // may change anything else that comes out
	batch   protocol.Ready
}

// filtered returns a plant function that calls hook on a fresh filter at every start.
func filtered(hook func(f *filter)) func(*node.Config) {
	return func(cfg *node.Config) {
		newMachine := cfg.Seams.Filled().NewMachine
		cfg.Seams.NewMachine = func(cfg protocol.Config, log []protocol.Record) protocol.Machine {
			f := &filter{Machine: newMachine(cfg, log), cfg: cfg, log: log}
			hook(f)
			f.log = nil
			return f
		}
	}
}

func (f *filter) Step(m protocol.Message) {
	if f.in == nil || f.in(&m) {
		f.Machine.Step(m)
	}
}

// Ready goes round again after any message, because an out hook may step the machine.
func (f *filter) Ready(out *protocol.Ready) {
	for again := true; again; {
		f.Machine.Ready(&f.batch)
		again = len(f.batch.Messages) > 0
		kept := f.batch.Messages[:0]
		for _, m := range f.batch.Messages {
			if f.out == nil || f.out(&m) {
				kept = append(kept, m)
			}
		}
		f.batch.Messages, f.extra = append(kept, f.extra...), nil
		if f.effects != nil {
			f.effects(&f.batch)
		}
		f.batch.MoveTo(out)
	}
}

// inject steps the machine with a message that nobody sent.
func (f *filter) inject(m protocol.Message) {
	m.From, m.To = f.cfg.Self, f.cfg.Self
	f.Machine.Step(m)
}

func (f *filter) Request(r protocol.Request) {
	if f.request != nil {
		f.request(r)
	}
	f.Machine.Request(r)
}

// send sends a message that the machine did not.
func (f *filter) send(to protocol.NodeID, m protocol.Message) {
	m.From, m.To = f.cfg.Self, to
	f.extra = append(f.extra, m)
}

// memory is what a bug keeps of recent transactions. It starts over when it is full.
type memory[T any] map[protocol.TxnID]T

func (m memory[T]) put(id protocol.TxnID, value T) {
	if len(m) >= 1<<16 {
		clear(m)
	}
	m[id] = value
}
