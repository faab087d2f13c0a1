package firewall

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Firewall is this container's nftables tables. Addresses are in sets, so the number of rules does not grow with the faults.
type Firewall struct {
	mu                       sync.Mutex
	conn                     *nftables.Conn
	blocked, reset, refusing *nftables.Set
	nat                      *nftables.Chain       // nil until something is redirected
	members                  []nftables.SetElement // the peers
	closed                   bool
}

const tableName = "splitvote"

// Open creates the rules, in place of an earlier run's.
func Open(peers map[string]netip.Addr) (*Firewall, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("the firewall is only for an agent that has a container to itself")
	}
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, fmt.Errorf("reach nftables: %w", err)
	}
	for _, family := range []nftables.TableFamily{nftables.TableFamilyINet, nftables.TableFamilyIPv4} {
		conn.DelTable(conn.AddTable(&nftables.Table{Family: family, Name: tableName}))
	}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: tableName})
	set := func(name string, key nftables.SetDatatype, elements ...nftables.SetElement) *nftables.Set {
		s := &nftables.Set{Table: table, Name: name, KeyType: key, Concatenation: key.Bytes > nftables.TypeIPAddr.Bytes}
		err = errors.Join(err, conn.AddSet(s, elements))
		return s
	}
	chain := func(name string, hook *nftables.ChainHook, rules ...[]expr.Any) {
		// Before addresses are translated.
		c := conn.AddChain(&nftables.Chain{Name: name, Table: table, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityMangle})
		for _, exprs := range rules {
			conn.AddRule(&nftables.Rule{Table: table, Chain: c, Exprs: exprs})
		}
	}
	var members []nftables.SetElement
	for _, ip := range peers {
		members = append(members, nftables.SetElement{Key: ip.AsSlice()})
	}
	f := &Firewall{
		conn: conn, members: members, blocked: set("blocked", nftables.TypeIPAddr), reset: set("reset", nftables.TypeIPAddr),
		refusing: set("refusing", nftables.MustConcatSetType(nftables.TypeIPAddr, nftables.TypeInetService)),
	}
	cluster, rule := set("peers", nftables.TypeIPAddr, members...), slices.Concat[[]expr.Any]
	chain("input", nftables.ChainHookInput,
		// The relay answers in a peer's name. A partition holds up its handshake, and the rest further on.
		rule(onLoopback(expr.MetaKeyIIF), isTCP, flags(syn, 0), accept),
		rule(isIPv4, isTCP, address(source), in(f.reset), sendReset),
		rule(isIPv4, address(source), in(f.blocked), drop),
		rule(onLoopback(expr.MetaKeyIIF), accept),
		rule(isIPv4, accept),
		drop) // IPv6 would be a way round the partitions
	chain("output", nftables.ChainHookOutput,
		rule(isRelays, accept),
		rule(isIPv4, isTCP, flags(syn|ack, syn), address(destination), andPort, in(f.refusing), sendReset),
		rule(onLoopback(expr.MetaKeyOIF), accept),
		rule(isIPv4, address(destination), in(cluster), accept),
		rule(isIPv4, isMulticast, accept),
		// Clients come in from the machine, and only answers go back to it.
		rule(isTCP, flags(syn|ack, syn), sendReset),
		rule(isIPv4, isTCP, accept),
		drop)
	if err := errors.Join(err, conn.Flush()); err != nil {
		return nil, fmt.Errorf("create the nftables table (does this engine's kernel have nftables? --runtime local needs none): %w", err)
	}
	return f, nil
}

// change makes changes atomically.
func (f *Firewall) change(what string, do func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return errors.New("the firewall is closed")
	}
	if err := errors.Join(do(), f.conn.Flush()); err != nil {
		return fmt.Errorf("%s in nftables: %w", what, err)
	}
	return nil
}

// Set replaces the blocks.
func (f *Firewall) Set(blocks []Block) error {
	return f.change("set the partitions", func() (err error) {
		for _, set := range []*nftables.Set{f.blocked, f.reset} {
			var elements []nftables.SetElement
			listed := map[netip.Addr]bool{}
			for _, b := range blocks {
				if !listed[b.From] && (set == f.blocked || b.Reset) {
					elements, listed[b.From] = append(elements, nftables.SetElement{Key: b.From.AsSlice()}), true
				}
			}
			if f.conn.FlushSet(set); len(elements) > 0 {
				err = errors.Join(err, f.conn.SetAddElements(set, elements))
			}
		}
		return err
	})
}

// Refuse has connections to a peer's port refused, or lets them be made again. Each call must change that.
func (f *Firewall) Refuse(target netip.AddrPort, refuse bool) error {
	element := []nftables.SetElement{{Key: append(binary.BigEndian.AppendUint16(target.Addr().AsSlice(), target.Port()), 0, 0)}}
	return f.change("refuse connections", func() error {
		if refuse {
			return f.conn.SetAddElements(f.refusing, element)
		}
		return f.conn.SetDeleteElements(f.refusing, element)
	})
}

// Redirect sends every TCP connection that is made to a peer to a port on loopback, unless it is exempt.
func (f *Firewall) Redirect(peer netip.Addr, port uint16) error {
	return f.change("redirect connections", func() error {
		if f.nat == nil {
			f.nat = f.conn.AddChain(&nftables.Chain{
				Name: "output", Table: f.conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: tableName}),
				Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityNATDest,
			})
			f.conn.AddRule(&nftables.Rule{Table: f.nat.Table, Chain: f.nat, Exprs: slices.Concat(isRelays, accept)})
		}
		f.conn.AddRule(&nftables.Rule{Table: f.nat.Table, Chain: f.nat, Exprs: slices.Concat(isTCP, address(destination), []expr.Any{
			equals(peer.AsSlice()...),
			&expr.Immediate{Register: 1, Data: binary.BigEndian.AppendUint16(nil, port)},
			&expr.Redir{RegisterProtoMin: 1, Flags: unix.NF_NAT_RANGE_PROTO_SPECIFIED},
		})})
		return nil
	})
}

// DisguiseClients has the connections that come from outside the cluster seem to come from 127.0.0.1.
func (f *Firewall) DisguiseClients() error {
	return f.change("disguise the clients", func() error {
		table := f.conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: tableName})
		chain := f.conn.AddChain(&nftables.Chain{Name: "input", Table: table, Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityNATSource})
		peers := &nftables.Set{Table: table, Name: "peers", KeyType: nftables.TypeIPAddr}
		err := f.conn.AddSet(peers, f.members)
		for _, exprs := range [][]expr.Any{
			slices.Concat(address(source), in(peers), accept),
			slices.Concat(isTCP, []expr.Any{&expr.Immediate{Register: 1, Data: []byte{127, 0, 0, 1}}, &expr.NAT{Type: expr.NATTypeSourceNAT, Family: unix.NFPROTO_IPV4, RegAddrMin: 1}}),
		} {
			f.conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: exprs})
		}
		return err
	})
}

// Close lifts the blocks.
func (f *Firewall) Close() error {
	err := f.Set(nil)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return errors.Join(err, f.conn.CloseLasting())
}
