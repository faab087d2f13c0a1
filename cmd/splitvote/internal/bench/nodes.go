package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/node/kv"
	"github.com/splitvote/splitvote/node/protocol"
)

type shape struct {
	protocol protocol.Protocol
	nodes, f int
	// participants is how many nodes, counted from the last, take part in each transaction.
	participants int
	timeout      time.Duration
}

// nodes is a cluster of ours.
type nodes struct {
	shape
	cluster   node.Cluster
	processes []*nodeProcess
}

type nodeProcess struct {
	cmd    *exec.Cmd
	input  io.WriteCloser
	output *json.Decoder
}

func startNodes(ctx context.Context, dir string, s shape) (_ *nodes, err error) {
	n := &nodes{shape: s, cluster: node.Cluster{Protocol: s.protocol}}
	if s.protocol != node.TwoPhase {
		n.cluster.F = s.f
	}
	var listeners []*os.File
	for i := range s.nodes {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return nil, err
		}
		file, err := listener.File()
		if err = errors.Join(err, listener.Close()); err != nil {
			return nil, err
		}
		defer file.Close()
		listeners = append(listeners, file)
		n.cluster.Members = append(n.cluster.Members, node.Member{Name: fmt.Sprint("n", i+1), Addr: listener.Addr().String()})
	}
	err = n.cluster.Validate()
	for i := 0; err == nil && i < s.nodes; i++ {
		name := n.cluster.Members[i].Name
		err = n.launch(settings{n.cluster, name, filepath.Join(dir, name), s.timeout}, listeners[i])
	}
	if err == nil {
		_, err = n.costs(ctx) // which each answers once it serves
	}
	if err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *nodes) launch(s settings, listener *os.File) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	text, _ := json.Marshal(s) // nothing in it can fail
	cmd := exec.Command(self, serverArg, string(text))
	cmd.ExtraFiles, cmd.Stderr, cmd.SysProcAttr = []*os.File{listener}, os.Stderr, &syscall.SysProcAttr{Setpgid: true}
	input, inErr := cmd.StdinPipe()
	output, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		return err
	}
	n.processes = append(n.processes, &nodeProcess{cmd, input, json.NewDecoder(output)})
	return nil
}

func (p *nodeProcess) totals() (t totals, err error) {
	defer time.AfterFunc(patience, func() { _ = p.cmd.Process.Kill() }).Stop()
	if _, err = io.WriteString(p.input, "\n"); err == nil {
		err = p.output.Decode(&t)
	}
	if err != nil {
		return t, fmt.Errorf("a node has stopped: %w", err)
	}
	return t, nil
}

func (n *nodes) costs(context.Context) (sum costs, err error) {
	for _, p := range n.processes {
		t, err := p.totals()
		if err != nil {
			return sum, err
		}
		sum = costs{sum.syncs + t.Syncs, sum.messages + t.Messages}
	}
	return sum, nil
}

var errAborted = errors.New("aborted")

// connect has the first participant start every transaction, as one coordinator
// does with PostgreSQL. Work and Prepare travel together there too.
func (n *nodes) connect(context.Context, int) (commitFunc, func(), error) {
	client, err := node.NewClient(n.cluster)
	if err != nil {
		return nil, nil, err
	}
	participants := n.cluster.Members[n.nodes-n.participants:]
	return func(ctx context.Context, _ int, key int64) error {
		update := kv.Work{Began: time.Now().UnixMicro(), Steps: []kv.Step{{Op: kv.Add, Key: key, Value: 1}}}.Encode()
		work := make([]node.Part, len(participants))
		for i, member := range participants {
			work[i] = node.Part{RM: member.Name, Data: update}
		}
		result, err := client.Commit(ctx, work, node.Options{Spontaneous: true})
		if err == nil && result.Outcome != node.Committed {
			return errAborted
		}
		return err
	}, func() { _ = client.Close() }, nil
}

func (n *nodes) close() (err error) {
	for _, p := range n.processes {
		_ = p.input.Close() // Wait tells if it had ended
	}
	for _, p := range n.processes {
		impatient := time.AfterFunc(patience, func() { _ = p.cmd.Process.Kill() })
		err = errors.Join(err, p.cmd.Wait())
		impatient.Stop()
	}
	return err
}
