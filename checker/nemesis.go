package checker

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/overview"
)

const (
	crashName = "crash"
	crashRule = "A server exits only when the nemesis makes it."
)

func withValue[V history.Phase | history.Settled | history.Exit | history.Doubt](op *history.Op, use func(V)) error {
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
		})
	case history.FSettled:
		return withValue(op, func(s history.Settled) { c.commit.Settled(op, s.Nodes) })
	case history.FExit:
		return withValue(op, func(e history.Exit) { c.exit(op, e) })
	case history.FInconclusive:
		return withValue(op, func(d history.Doubt) { c.findings.Doubt(d.Reason, d.Advice) })
	case history.FEnd:
		c.ended = true
		return nil
	}
	var fault history.Fault
	if json.Unmarshal(op.Value, &fault) != nil {
		fault = history.Fault{Detail: fmt.Sprintf("%.200s", op.Value)}
	}
	if heals(op.F) {
		c.overview.Heal(fault, op.Time)
	} else {
		c.overview.Fault(op.F, fault, op.Time)
	}
	return nil
}

// foreignFault takes a line of Jepsen's nemesis, which writes values of any
// shape, and each action twice: as it begins and as it ends.
func (c *check) foreignFault(op *history.Op) {
	repeated := op.F == c.lastAction
	switch c.lastAction = op.F; {
	case heals(op.F):
		c.overview.Heal(history.Fault{}, op.Time)
	case repeated:
		c.lastAction = ""
	default:
		c.overview.Fault(op.F, history.Fault{Detail: fmt.Sprintf("%.200s", op.Value)}, op.Time)
	}
}

func heals(f string) bool {
	return f == history.FHeal || f == "stop" || f == "resume" || f == "restart" || strings.HasPrefix(f, "stop-")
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

// judgeFaults doubts a run whose faults were not real. A random fault that
// found nothing to act on is only luck, until most of them do.
func (c *check) judgeFaults() {
	var idle, missed []overview.Fault
	for _, f := range c.result.Overview.Faults {
		switch {
		case f.Effect == history.EffectFailed, f.Effect == history.EffectIdle && f.Scripted:
			missed = append(missed, f)
		case f.Effect == history.EffectIdle:
			idle = append(idle, f)
		default:
			c.result.Stats.Faults++
		}
	}
	if len(idle) > c.result.Stats.Faults {
		missed, idle = append(missed, idle...), nil
	}
	describe := func(faults []overview.Fault) string {
		return fmt.Sprintf("%d of %d faults did not take effect; the first is number %d, %s: %s",
			len(faults), len(c.result.Overview.Faults), faults[0].ID, faults[0].Kind, faults[0].Why)
	}
	if len(missed) > 0 {
		c.findings.Doubt(describe(missed), "aim them at nodes and messages that are active at the time, or let them last longer")
	}
	if len(idle) > 0 {
		c.warn("%s", describe(idle))
	}
}
