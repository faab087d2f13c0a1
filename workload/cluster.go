package workload

import (
	"context"
	"errors"
	"slices"
)

// Cluster tells a client where the servers are.
type Cluster struct {
	// Addresses has one for each port of each node.
	Addresses []Address
	// Nodes lists those that serve clients.
	Nodes []string
	// Replicated says that each of them has every key.
	Replicated bool
	// Aliases has, for each address by which the servers know each other, the one at which clients reach the same port.
	Aliases map[string]string
}

// Address is where clients reach one port of a node.
type Address struct {
	Node string `json:"node"`
	Port string `json:"port"`
	Addr string `json:"addr"`
	// Own is where the other servers reach it, for a client that must tell one of them.
	Own string `json:"own,omitempty"`
}

// Lookup returns a node's port, or its first if port is "". If there is none such, its Addr is empty.
func (c Cluster) Lookup(node, port string) Address {
	return c.first(func(a Address) bool { return a.Node == node && (a.Port == port || port == "") })
}

// Resolve returns what a server means by an address, as in a redirect. If that is none of the cluster's, its Addr is empty.
func (c Cluster) Resolve(hostPort string) Address {
	return c.first(func(a Address) bool { return a.Addr == c.Aliases[hostPort] })
}

func (c Cluster) first(fits func(Address) bool) Address {
	if i := slices.IndexFunc(c.Addresses, fits); i >= 0 {
		return c.Addresses[i]
	}
	return Address{}
}

// ErrMisconfigured from Client.Ready says that waiting will not help, as with a wrong password. A run that is starting then ends at once.
var ErrMisconfigured = errors.New("the client does not fit the server")

// Initializer is a Client with something to do once the cluster is up, such as creating its tables.
type Initializer interface {
	// Init is called once, when every node is ready and before the first operation.
	Init(ctx context.Context) error
}

type homeKey struct{}

// Home returns the node of the client that makes an operation, from the operation's context. In a replicated system that is also the RM of every step.
func Home(ctx context.Context) string {
	home, _ := ctx.Value(homeKey{}).(string)
	return home
}
