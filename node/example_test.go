package node_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/splitvote/splitvote/node"
)

// account is a resource in memory. Its work is an amount to add.
type account struct {
	balance int
	holds   map[node.TxnID]int // withdrawals that are prepared
}

func (a *account) Prepare(id node.TxnID, work []byte) ([]byte, error) {
	amount, err := strconv.Atoi(string(work))
	available := a.balance
	for _, held := range a.holds {
		available += held
	}
	if err != nil || available+amount < 0 {
		return nil, errors.New("insufficient funds")
	}
	return nil, a.Recover(id, work)
}

func (a *account) Recover(id node.TxnID, work []byte) error {
	amount, err := strconv.Atoi(string(work))
	a.holds[id] = min(amount, 0)
	return err
}

func (a *account) Commit(id node.TxnID, work []byte) error {
	amount, err := strconv.Atoi(string(work))
	a.balance += amount
	delete(a.holds, id)
	return err
}

func (a *account) Abort(id node.TxnID, _ []byte) error {
	delete(a.holds, id)
	return nil
}

// With these two, the node's log keeps the balance.
func (a *account) Snapshot() ([]byte, error) { return []byte(strconv.Itoa(a.balance)), nil }
func (a *account) Restore(snapshot []byte) (err error) {
	a.balance, err = strconv.Atoi(string(snapshot))
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func Example() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)

	// Three nodes, any one of which may fail. Each would be a process of its own.
	cluster, listeners := node.Cluster{F: 1}, map[string]net.Listener{}
	for _, name := range []string{"a", "b", "c"} {
		listeners[name] = must(net.Listen("tcp", "127.0.0.1:0"))
		cluster.Members = append(cluster.Members, node.Member{Name: name, Addr: listeners[name].Addr().String()})
	}
	for name, listener := range listeners {
		server := must(node.Start(node.Config{
			Cluster: cluster, Name: name, Dir: filepath.Join(dir, name), Listener: listener,
			Resource: &account{balance: 100, holds: map[node.TxnID]int{}},
		}))
		defer server.Close()
	}
	ctx, client := context.Background(), must(node.NewClient(cluster))
	defer client.Close()

	// The participants are known in advance.
	transfer := []node.Part{{RM: "a", Data: []byte("-70")}, {RM: "b", Data: []byte("70")}}
	fmt.Println(must(client.Commit(ctx, transfer, node.Options{})).Outcome)

	// Or they join as the transaction goes.
	txn := must(client.Create(ctx, "c", node.Options{WantResults: true}))
	if err := errors.Join(txn.Join(ctx, "a", []byte("-70")), txn.Join(ctx, "c", []byte("70"))); err != nil {
		log.Panic(errors.Join(err, txn.Abort(ctx)))
	}
	result := must(txn.Close(ctx))
	fmt.Printf("%s: %s says %s\n", result.Outcome, result.Parts[0].RM, result.Parts[0].Data)

	// Output:
	// committed
	// aborted: a says insufficient funds
}
