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

const systemRegressionSource = `package regression_test

import (
	"strings"
	"testing"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/nemesis"
	"github.com/splitvote/splitvote/systemfile"
	"github.com/splitvote/splitvote/workload"
)

func TestRegression(t *testing.T) {
	test, err := systemfile.Load(%q)
	if err == nil {
		test.Schedule, err = nemesis.Parse("schedule", strings.NewReader(%s))
	}
	if err != nil {
		t.Fatal(err)
	}
	test.Runtime, test.Seed, test.Time = %q, %d, %d * time.Millisecond
	test.Workload = %#v
	test.Clients, test.Rate, test.Survive = %d, %g, new(%d)
	splitvote.Check(t, test)
}
`

// regressionTest returns a Go test that fails for as long as the bug is there.
func regressionTest(run *runCommand, test splitvote.Test) ([]byte, error) {
	text := test.Plan.YAML()
	schedule := strconv.Quote(text)
	if !strings.Contains(text, "`") {
		schedule = "`\n" + text + "`"
	}
	if run.file != nil {
		return format.Source(fmt.Appendf(nil, systemRegressionSource, run.file.Path, schedule,
			test.Runtime, test.Seed, run.Time.Milliseconds(), test.Workload, test.Clients, test.Rate, *test.Survive))
	}
	protocol := map[string]string{"paxos": "Paxos", "faster": "Faster", "2pc": "TwoPhase"}[run.Protocol]
	return format.Source(fmt.Appendf(nil, regressionSource, schedule,
		protocol, run.Nodes, test.System.F, run.Apart, run.Timeout.Milliseconds(), run.Bug, !run.Conformance,
		run.Runtime, test.Seed, run.Time.Milliseconds(), test.Workload, test.Clients, test.Rate, *test.Survive, test.Deadline.Milliseconds()))
}
