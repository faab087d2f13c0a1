package checker_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
)

// A register is written twice, and a later read still sees the first value.
const staleRead = `
{:process 0 :type :invoke :f :write :value 1} {:process 0 :type :ok :f :write :value 1}
{:process 0 :type :invoke :f :write :value 2} {:process 0 :type :ok :f :write :value 2}
{:process 1 :type :invoke :f :read :value nil} {:process 1 :type :ok :f :read :value 1}`

func ExampleCheck() {
	result, err := checker.Check(strings.NewReader(staleRead), checker.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Model, result.Verdict, result.Broken())
	// Output: cas-register invalid [linearizability]
}

// noUnknowns holds a system to answering every operation.
type noUnknowns struct{ ended, unknown int }

func (c *noUnknowns) Observe(op *history.Op) error {
	if op.Process.Name == "" && op.Type != history.Invoke { // a client's operation has ended
		c.ended++
		if op.Type == history.Info {
			c.unknown++
		}
	}
	return nil
}

func (c *noUnknowns) Finish(f *finding.Findings) error {
	for range c.unknown {
		f.Add("answered", "unknown", func() finding.Anomaly { return finding.Anomaly{Explanation: "an operation got no answer"} })
	}
	f.Checked("answered", "Every operation gets an answer.", c.ended, "operations")
	return nil
}

func ExampleChecker() {
	mine := func() checker.Checker { return &noUnknowns{} }
	result, err := checker.Check(strings.NewReader(staleRead), checker.Options{Checkers: []func() checker.Checker{mine}})
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range result.Properties {
		fmt.Println(p.Name, p.Status, p.Evidence)
	}
	// Output:
	// linearizability broken 3
	// answered held 3
}
