package bench

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/kv"
	"github.com/splitvote/splitvote/node/protocol"
)

// serverArg, with settings as JSON after it, turns the program into a node. Its
// listener is file 3. It prints its totals for each line of input, and ends with that.
const serverArg = "splitvote-bench-node"

type settings struct {
	Cluster   node.Cluster
	Name, Dir string
	Timeout   time.Duration
}

type totals struct {
	Syncs, Messages int
	Memory          uint64 // all that the Go runtime has ever taken of the system
}

func init() {
	if len(os.Args) != 3 || os.Args[1] != serverArg {
		return
	}
	runtime.GOMAXPROCS(1) // as under the harness: a node's work is one loop
	if err := serve(os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "the node stops:", err)
		os.Exit(2)
	}
	os.Exit(0)
}

func serve(text string) error {
	var s settings
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return err
	}
	listener, err := net.FileListener(os.NewFile(3, "listener"))
	if err != nil {
		return err
	}
	var counts counter
	server, err := node.Start(node.Config{
		Cluster: s.Cluster, Name: s.Name, Dir: s.Dir, Timeout: s.Timeout, Resource: kv.NewStore(), Listener: listener, Linger: paxoscommit.Linger, Observer: &counts,
	})
	if err != nil {
		return err
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		_ = json.NewEncoder(os.Stdout).Encode(totals{int(server.Syncs()), int(counts.messages.Load()), memory.Sys})
	}
	return server.Close()
}

type counter struct{ messages atomic.Int64 }

func (c *counter) Recovered([]protocol.Record, uint64) {}
func (c *counter) Durable(*protocol.Ready)             {}

func (c *counter) Writing(batch *protocol.Ready, _ uint64) {
	sent := 0
	for i := range batch.Messages {
		if m := &batch.Messages[i]; m.To != m.From {
			sent++
		}
	}
	c.messages.Add(int64(sent))
}
