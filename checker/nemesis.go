package checker

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/commit"
)

const (
	crashName = "crash"
	crashRule = "A server exits only when the nemesis makes it."
)

func withValue[V history.Phase | history.Settled | history.Exit | history.Unresponsive | history.Doubt](op *history.Op, use func(V)) error {
	var value V
	if err := json.Unmarshal(op.Value, &value); err != nil {
		return fmt.Errorf("%s: malformed value: %w", op.F, err)
	}
	use(value)
	return nil
}

func (c *check) observeNemesis(op *history.Op) error {
	if op.Type == history.Invoke {
		return nil
	}
	if c.foreign && op.F != history.FSettled {
		c.foreignFault(op)
		return nil
	}
	switch op.F {
	case history.FPhase:
		return withValue(op, func(p history.Phase) {
			c.commit.Phase(op, p.Name)
			c.overview.Phase(p.Name, op.Time)
			c.faults.beginPhase(p.Name, op.Time)
		})
	case history.FSettled:
		return withValue(op, func(s history.Settled) {
			if c.faults.fair() {
				c.commit.Settled(op, s.Nodes)
			}
		})
	case history.FUnresponsive:
		return withValue(op, func(u history.Unresponsive) { c.unresponsive(op, u) })
	case history.FExit:
		return withValue(op, func(e history.Exit) { c.exit(op, e) })
	case history.FInconclusive:
		return withValue(op, func(d history.Doubt) { c.findings.Doubts = append(c.findings.Doubts, d) })
	case history.FEnd:
		c.ended = true
		c.faults.expectHealed()
		return nil
	}
	var fault history.Fault
	if json.Unmarshal(op.Value, &fault) != nil {
		fault = history.Fault{Detail: fmt.Sprintf("%.200s", op.Value)}
	}
	if c.heals(op.F, fault) {
		c.heal(fault, op.Time)
	} else {
		c.inject(op.F, fault, op.Time)
	}
	return nil
}

func (c *check) inject(kind string, fault history.Fault, now time.Duration) {
	c.overview.Fault(kind, fault, now)
	c.faults.inject(fault, now)
}

func (c *check) heal(fault history.Fault, now time.Duration) {
	c.overview.Heal(fault, now)
	c.faults.heal(fault)
}

// heals tells a heal from a fault in our own format. A run only ever writes "heal".
// Elsewhere Jepsen's words heal too, unless the line describes a new fault.
func (c *check) heals(f string, fault history.Fault) bool {
	switch {
	case f == history.FHeal:
		return true
	case c.result.Run != nil || !jepsenHeals(f):
		return false
	case fault.ID != 0:
		return c.faults.isOpen(fault.ID)
	default:
		return f != "stop" || len(fault.Nodes) == 0 && fault.Effect == ""
	}
}

// foreignFault takes a line of Jepsen's nemesis, which writes values of any
// shape, and each action twice: as it begins and as it ends.
func (c *check) foreignFault(op *history.Op) {
	repeated := op.F == c.lastAction
	switch c.lastAction = op.F; {
	case jepsenHeals(op.F):
		c.heal(history.Fault{}, op.Time)
	case repeated:
		c.lastAction = ""
	default:
		c.inject(op.F, history.Fault{Detail: fmt.Sprintf("%.200s", op.Value)}, op.Time)
	}
}

func jepsenHeals(f string) bool {
	return f == history.FHeal || f == "stop" || f == "resume" || f == "restart" || strings.HasPrefix(f, "stop-")
}

// unresponsive is an anomaly once all is healed. Before that, the answer may have needed a node that was dead.
func (c *check) unresponsive(op *history.Op, u history.Unresponsive) {
	what := fmt.Sprintf("%s gave no answer for %s", u.Node, u.Waited.Round(100*time.Millisecond))
	switch {
	case !c.faults.fair():
	case c.faults.phase != history.PhaseHealed:
		c.findings.Doubts = append(c.findings.Doubts, history.Doubt{
			Reason: fmt.Sprintf("%s, though it was up: %s", what, u.Error), Advice: "see the node's log; " + commit.DeadlineAdvice, Serious: true,
		})
	default:
		c.findings.Add(commit.NonBlocking, "unresponsive", func() finding.Anomaly {
			return finding.Anomaly{
				Time: op.Time, Explanation: what + " after every fault was healed; " + commit.DeadlineAdvice,
				Events: []finding.Event{{Line: op.Line, Time: op.Time, Node: u.Node, Text: "The last request to " + u.Node + " failed: " + u.Error, Offending: true}},
			}
		})
	}
}

func (c *check) exit(op *history.Op, e history.Exit) {
	if c.exits++; e.Provoked {
		return
	}
	c.findings.Add(crashName, "exit", func() finding.Anomaly {
		a := finding.Anomaly{Time: op.Time, Explanation: fmt.Sprintf("%s stopped by itself (%s)", e.Node, e.Status)}
		for _, line := range e.Output {
			a.Events = append(a.Events, finding.Event{Line: op.Line, Time: op.Time, Node: e.Node, Text: e.Node + " printed: " + line})
		}
		a.Events = append(a.Events, finding.Event{Line: op.Line, Time: op.Time, Node: e.Node, Text: a.Explanation, Offending: true})
		return a
	})
}
