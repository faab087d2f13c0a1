package nemesis_test

import (
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/splitvote/splitvote/nemesis"
)

// A schedule and a seed give a plan, which shows what a run would do without starting anything.
func ExampleParse() {
	schedule, err := nemesis.Parse("mine.yaml", strings.NewReader(`
steps:
  - {fault: partition, nodes: a, for: 2s}
  - {after: 500ms, fault: kill, nodes: leader, for: 1s}
`))
	if err != nil {
		log.Fatal(err)
	}
	plan, err := schedule.Plan(nemesis.Target{Nodes: []string{"a", "b", "c"}}, 1, 10*time.Second)
	if err != nil {
		log.Fatal(err)
	}
	for _, fault := range plan.Faults {
		fmt.Println(fault.At, fault.Kind, fault.Nodes, fault.For)
	}
	// Output:
	// 0s partition [a] 2s
	// 2.5s kill [leader] 1s
}
