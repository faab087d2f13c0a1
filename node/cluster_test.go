package node_test

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node"
)

// ledger notes the calls that a node makes on its resource.
type ledger struct {
	mu    sync.Mutex
	calls []string
}

func (l *ledger) note(verb string, work []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(work) > 0 {
		l.calls = append(l.calls, verb+" "+string(work))
	}
	return nil
}

func (l *ledger) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.calls, ", ")
}

func (l *ledger) Prepare(_ node.TxnID, work []byte) ([]byte, error) {
	if string(work) == "no" {
		return nil, errors.New("unwilling")
	}
	return work, l.note("prepare", work)
}
func (l *ledger) Commit(_ node.TxnID, work []byte) error  { return l.note("commit", work) }
func (l *ledger) Abort(_ node.TxnID, work []byte) error   { return l.note("abort", work) }
func (l *ledger) Recover(_ node.TxnID, work []byte) error { return l.note("recover", work) }

// testCluster is real servers in this process, named n0, n1 and so on.
type testCluster struct {
	node.Cluster
	g       Gomega
	configs []node.Config
	servers []*node.Server
	ledgers []*ledger
	client  *node.Client
}

func startCluster(t testing.TB, shape node.Cluster, size int, adjust func(i int, cfg *node.Config)) *testCluster {
	c := &testCluster{Cluster: shape, g: NewWithT(t), servers: make([]*node.Server, size), ledgers: make([]*ledger, size)}
	dir := t.TempDir()
	for i := range size {
		listener, name := must(net.Listen("tcp", "127.0.0.1:0")), fmt.Sprintf("n%d", i)
		c.Members = append(c.Members, node.Member{Name: name, Addr: listener.Addr().String()})
		c.configs = append(c.configs, node.Config{Name: name, Dir: filepath.Join(dir, name), Listener: listener})
	}
	for i := range size {
		c.configs[i].Cluster = c.Cluster
		if adjust != nil {
			adjust(i, &c.configs[i])
		}
		c.start(i)
	}
	c.client = must(node.NewClient(c.Cluster))
	t.Cleanup(func() {
		_ = c.client.Close()
		for _, s := range c.servers {
			_ = s.Close()
		}
	})
	return c
}

func (c *testCluster) start(i int) {
	cfg := c.configs[i]
	c.ledgers[i], c.configs[i].Listener = &ledger{}, nil
	if cfg.Resource == nil {
		cfg.Resource = c.ledgers[i]
	}
	server, err := node.Start(cfg)
	c.g.Expect(err).NotTo(HaveOccurred())
	c.servers[i] = server
}

func (c *testCluster) restart(i int) {
	c.g.Expect(c.servers[i].Close()).To(Succeed())
	c.start(i)
}

func work(pairs ...string) (parts []node.Part) {
	for i := 0; i < len(pairs); i += 2 {
		parts = append(parts, node.Part{RM: pairs[i], Data: []byte(pairs[i+1])})
	}
	return parts
}
