package splitvote_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/nemesis"
)

// Three nodes of Paxos Commit lose one of their number for a moment, and keep every property.
func ExampleRun() {
	system, err := paxoscommit.System(paxoscommit.Options{Nodes: 3})
	if err != nil {
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	kill := nemesis.Fault{Kind: nemesis.Kill, Nodes: []string{"n3"}, For: nemesis.Exactly(100 * time.Millisecond)}
	result, err := splitvote.Run(context.Background(), splitvote.Test{
		System: system, Runtime: splitvote.Local, Out: dir,
		Schedule: &nemesis.Schedule{Steps: []nemesis.Step{{Fault: &kill}}}, Time: time.Second / 2,
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(result.Verdict, result.Broken())
	// Output: valid []
}

// A history can be checked again at any time, with no cluster.
func ExampleCheckStored() {
	result, err := splitvote.CheckStored("checker/testdata/history-v1.jsonl", checker.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Verdict)
	fmt.Println(result.Headline())
	// Output:
	// invalid
	// consistency broken: n1 committed t2 but n2 aborted it
}
