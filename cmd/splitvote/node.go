package main

import (
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/protocol"
)

type nodeCommand struct {
	Name    string   `required:"" help:"Which member this is."`
	Members []string `required:"" placeholder:"NAME=HOST:PORT" help:"The cluster, in the same order on every node. The first 2F+1 are the coordinators."`
	Dir     string   `required:"" help:"The directory for the log."`
	Listen  string   `placeholder:"HOST:PORT" help:"Where to listen (default: the member's address)."`
	shapeFlags
	Timeout time.Duration `default:"1s" help:"How long an RM is in doubt before it asks for a new ballot."`
	Bug     string        `placeholder:"NAME" help:"Plant this bug."`
	Trace   bool          `help:"Print the RM's changes of state and the protocol's steps."`
}

func (c *nodeCommand) Run(s *session) (err error) {
	cluster := node.Cluster{Apart: c.Apart}
	for _, member := range c.Members {
		name, addr, _ := strings.Cut(member, "=")
		if _, _, err := net.SplitHostPort(addr); err != nil {
			return fmt.Errorf("--members: %q is not NAME=HOST:PORT", member)
		}
		cluster.Members = append(cluster.Members, node.Member{Name: name, Addr: addr})
	}
	if cluster.Protocol, err = protocol.ParseProtocol(c.Protocol); err != nil {
		return err
	}
	cluster.F = paxoscommit.DefaultF(cluster.Protocol, len(c.Members))
	if c.F != nil {
		cluster.F = *c.F
	}
	return paxoscommit.Server{
		Cluster: cluster, Name: c.Name, Listen: c.Listen, Dir: c.Dir, Timeout: c.Timeout, Bug: c.Bug, Events: c.Trace, Trace: c.Trace,
	}.Serve(s.ctx)
}
