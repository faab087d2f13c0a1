package firewall

import (
	"errors"
	"fmt"
	"os"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Firewall is this container's nftables table.
type Firewall struct {
	conn  *nftables.Conn
	chain *nftables.Chain
}

// Open creates the table.
func Open() (*Firewall, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("the firewall is only for an agent that has a container to itself")
	}
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, fmt.Errorf("reach nftables: %w", err)
	}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "splitvote"})
	chain := conn.AddChain(&nftables.Chain{
		Name: "input", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter,
	})
	if err := conn.Flush(); err != nil {
		return nil, fmt.Errorf("create the nftables table (does this engine's kernel have nftables? --runtime local needs none): %w", err)
	}
	return &Firewall{conn, chain}, nil
}

// Set atomically replaces the blocks.
func (f *Firewall) Set(blocks []Block) error {
	const sourceOffset, addressSize = 12, 4
	f.conn.FlushChain(f.chain)
	for _, b := range blocks {
		add := func(rest ...expr.Any) {
			f.conn.AddRule(&nftables.Rule{Table: f.chain.Table, Chain: f.chain, Exprs: append([]expr.Any{
				&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: sourceOffset, Len: addressSize},
				&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: b.From.AsSlice()},
			}, rest...)})
		}
		if b.Reset {
			add(&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
				&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{unix.IPPROTO_TCP}},
				&expr.Reject{Type: unix.NFT_REJECT_TCP_RST})
		}
		add(&expr.Verdict{Kind: expr.VerdictDrop})
	}
	if err := f.conn.Flush(); err != nil {
		return fmt.Errorf("set nftables rules: %w", err)
	}
	return nil
}

// Close lifts the blocks.
func (f *Firewall) Close() error { return errors.Join(f.Set(nil), f.conn.CloseLasting()) }
