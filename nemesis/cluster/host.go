package cluster

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/nemesis/agent"
)

const connectTimeout = 30 * time.Second

// Host is one host and the connection to its agent.
type Host struct {
	Name  string
	Index int

	cluster *Cluster
	site    agent.Site
	hasRun  atomic.Bool // its server

	mu      sync.Mutex
	session *session
}

// session lasts as long as one agent does.
type session struct {
	agent   *agent.Client
	wiring  Wiring
	command agent.Command
	clients []string
	leaving atomic.Bool
	ended   chan struct{}
}

// Connect sets up the host's agent: the first, or a new one after its container has restarted.
func (h *Host) Connect(ctx context.Context) error {
	h.hangUp()
	cfg := &h.cluster.cfg
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	client, err := agent.Dial(ctx, h.site.Control, cfg.Token)
	if err != nil {
		return err
	}
	s := &session{agent: client, ended: make(chan struct{})}
	setup := h.cluster.setupFor(h)
	prepared, err := client.Prepare(setup)
	var wiring Wiring
	if err == nil {
		wiring, s.clients, err = h.cluster.wire(h, setup, prepared)
	}
	if err != nil {
		_ = client.Close()
		return err
	}
	s.wiring, s.command = wiring, cfg.Command(wiring)
	h.mu.Lock()
	h.session = s
	h.mu.Unlock()
	go h.collect(s)
	return nil
}

func (h *Host) collect(s *session) {
	defer close(s.ended)
	for {
		pieces, err := s.agent.Output()
		if err != nil {
			if !s.leaving.Load() {
				h.cluster.cfg.Lost(fmt.Errorf("lost the agent of %s: %w", h.Name, err))
			}
			return
		}
		for _, piece := range pieces {
			h.cluster.cfg.Output(h.Name, piece)
		}
	}
}

func (h *Host) current() *session {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.session
}

func (h *Host) hangUp() {
	if s := h.current(); s != nil {
		s.leaving.Store(true)
		_ = s.agent.Close() // it may be gone already
		<-s.ended
	}
}

// Agent returns the connection to the host's agent.
func (h *Host) Agent() *agent.Client { return h.current().agent }

// ClientAddrs returns where clients reach each of the server's ports. They never change.
func (h *Host) ClientAddrs() []string { return h.current().clients }

// OwnAddrs returns, for each of the server's ports, every address by which some server knows it. Its own comes first.
func (h *Host) OwnAddrs() [][]string {
	addrs := make([][]string, len(h.site.Peer))
	for i, own := range h.site.Peer {
		addrs[i] = []string{own}
		_, port, _ := net.SplitHostPort(own)
		for _, name := range h.site.Names {
			addrs[i] = append(addrs[i], net.JoinHostPort(name, port))
		}
		for _, peer := range h.cluster.Hosts {
			if seen := peer.Wiring().Peers[h.Name][i]; seen != own {
				addrs[i] = append(addrs[i], seen)
			}
		}
	}
	return addrs
}

// Wiring returns what the host's server was told.
func (h *Host) Wiring() Wiring { return h.current().wiring }

// Execute runs a command on the host, in the server's environment, and returns what it printed.
func (h *Host) Execute(args []string, stdin string) (string, error) {
	return h.Run(agent.Command{Args: append([]string{}, args...), Stdin: stdin})
}

// Run is Execute for a command that may have a limit. One without arguments is the server's own.
func (h *Host) Run(c agent.Command) (string, error) {
	s := h.current()
	if c.Env, c.Dir = s.command.Env, s.command.Dir; c.Args == nil {
		c.Args = s.command.Args
	}
	return s.agent.Execute(c)
}

// StartServer starts or resumes the server, and reports whether it is a new process.
func (h *Host) StartServer() (started bool, err error) {
	s := h.current()
	command := s.command
	command.Restart = h.hasRun.Swap(true)
	return s.agent.Start(command)
}

// Park readies the host for the end of its container.
func (h *Host) Park() error {
	s := h.current()
	err := s.agent.Park()
	s.leaving.Store(true)
	return err
}
