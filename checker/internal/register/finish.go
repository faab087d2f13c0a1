package register

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/atom"
	"github.com/splitvote/splitvote/checker/internal/model"
	"github.com/splitvote/splitvote/checker/overview"
)

const (
	property = "linearizability"
	rule     = "Each operation on a register appears to take effect at one instant between its invocation and its completion (searched by Porcupine)."
)

// Finish implements model.Checker.
func (c *Checker) Finish(f *finding.Findings) error {
	commits, faults := c.env.Commits, c.env.Faults()
	keys, registers := c.partition(commits)
	deadline, evidence, unfinished := time.Now().Add(c.patience), 0, 0
	observed := false
	for i, key := range keys {
		observed = observed || slices.ContainsFunc(registers[key], func(o operation) bool { return !o.write && !o.uncertain() })
		// One hard register must leave time for the others.
		share := deadline
		if i < len(keys)-1 {
			share = time.Now().Add(time.Until(deadline) / 2)
		}
		for _, p := range cut(c.atoms.Of(c.initial), registers[key]) {
			result, strategy := p.check(share)
			if result == porcupine.Unknown {
				unfinished += len(p.ops)
				continue
			}
			evidence += len(p.ops)
			if result == porcupine.Illegal {
				f.Add(property, "no-order", func() finding.Anomaly { return c.explain(key, p, strategy, commits, faults) })
				break
			}
		}
	}
	if unfinished > 0 {
		f.Doubt(fmt.Sprintf("Porcupine ran out of time or memory on %d operations", unfinished),
			"give the search more time, or use more keys and fewer clients")
	}
	// Writes alone have an order whatever the system did.
	if !observed {
		evidence = 0
	}
	f.Checked(property, rule, evidence, "operations")
	return nil
}

func (c *Checker) describe(o *operation, commits model.Commits) string {
	text := "read " + c.atoms.Show(o.needs)
	if o.write {
		text = "wrote " + c.atoms.Show(o.leaves)
	} else if o.f == history.FCAS {
		text = fmt.Sprintf("changed %s to %s", c.atoms.Show(o.needs), c.atoms.Show(o.leaves))
	}
	if o.uncertain() {
		text = "perhaps " + text
	}
	return o.Name(commits) + " " + text
}

// explain shows how the longest order that works ends, and the first operation that it cannot place.
func (c *Checker) explain(key atom.Atom, p piece, strategy strategy, commits model.Commits, faults []overview.Fault) finding.Anomaly {
	const placedShown, othersShown = 4, 8
	_, longest := p.run(strategy, c.patience/10, true)
	placed, value := map[*operation]bool{}, p.initial
	var order []*operation
	for _, step := range longest {
		o := step.Input.(*operation)
		placed[o] = true
		if !o.uncertain() {
			order, value = append(order, o), o.leaves
		}
	}
	var left []*operation
	for i := range p.ops {
		if !placed[&p.ops[i]] {
			left = append(left, &p.ops[i])
		}
	}
	stuck := slices.MinFunc(left, func(x, y *operation) int { return cmp.Compare(x.End, y.End) })
	register := "the register"
	if key != atom.Nil {
		register = "register " + c.atoms.Show(key)
	}
	a := finding.Anomaly{Txn: stuck.Name(commits), Time: stuck.Time, Explanation: fmt.Sprintf(
		"%s, but no order of the operations has %s hold %s then: the longest that works leaves it at %s",
		c.describe(stuck, commits), register, c.atoms.Show(stuck.needs), c.atoms.Show(value))}
	part := excerpt(p, order, left, stuck)
	a.Page = c.picture(part, stuck, commits, faults)
	for i := range part.ops {
		if o := &part.ops[i]; o.f != history.FRead && o.call != stuck.call {
			a.Suspects = append(a.Suspects, finding.Suspect{Txn: o.Name(commits), Event: o.Event(c.describe(o, commits), false)})
		}
	}
	if value == atom.Nil {
		a.Explanation += ", which is how it starts unless an initial value is given"
	}
	for _, o := range order[max(len(order)-placedShown, 0):] {
		a.Events = append(a.Events, o.Event(c.describe(o, commits), false))
	}
	for _, o := range left {
		if o == stuck {
			a.Events = append(a.Events, o.Event(c.describe(o, commits), true))
		} else if o.Begin < stuck.End && len(a.Events) < placedShown+othersShown {
			a.Events = append(a.Events, o.Event("Meanwhile, "+c.describe(o, commits), false))
		}
	}
	slices.SortStableFunc(a.Events, func(x, y finding.Event) int { return x.Line - y.Line })
	return a
}
