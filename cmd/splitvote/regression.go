package main

import (
	"fmt"
	"go/format"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote"
)

const regressionSource = `package regression_test

import (
	"strings"
	"testing"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/paxoscommit"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/node"
	"github.com/splitvote/splitvote/workload"
)

func TestRegression(t *testing.T) {
	schedule, err := nemesis.Parse("schedule", strings.NewReader(%s))
	if err != nil {
		t.Fatal(err)
	}
	system, err := paxoscommit.System(paxoscommit.Options{
		Protocol: node.%s, Nodes: %d, F: new(%d), Apart: %t, Timeout: %d * time.Millisecond, Bug: %q, Untraced: %t,
	})
	if err != nil {
		t.Fatal(err)
	}
	splitvote.Check(t, splitvote.Test{
		System: system, Runtime: %q, Schedule: schedule, Seed: %d, Time: %d * time.Millisecond,
		Workload: %#v,
		Clients: %d, Rate: %g, Survive: new(%d), Deadline: %d * time.Millisecond,
	})
}
`

// regressionTest returns a Go test that fails for as long as the bug is there.
func regressionTest(run *runCommand, test splitvote.Test) ([]byte, error) {
	text := test.Plan.YAML()
	schedule := strconv.Quote(text)
	if !strings.Contains(text, "`") {
		schedule = "`\n" + text + "`"
	}
	protocol := map[string]string{"paxos": "Paxos", "faster": "Faster", "2pc": "TwoPhase"}[run.Protocol]
	return format.Source(fmt.Appendf(nil, regressionSource, schedule,
		protocol, run.Nodes, test.System.F, run.Apart, run.Timeout.Milliseconds(), run.Bug, !run.Conformance,
		run.Runtime, test.Seed, run.Time.Milliseconds(), test.Workload, test.Clients, test.Rate, *test.Survive, test.Deadline.Milliseconds()))
}
