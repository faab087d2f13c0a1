package conformance

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/spec"
)

// maxEvents bounds a story. The offending step is always in it.
const maxEvents = 60

// Story returns what the nodes did in a transaction, by their own clocks. With
// blame, a step that the specification does not allow is marked as the cause.
func (c *Checker) Story(txn int32, blame bool) []finding.Event {
	if int(txn) >= len(c.last) {
		return nil
	}
	steps, _ := c.load(txn, nil) // Finish reports a malformed step
	if instances := c.instances(txn, nil); blame && c.knowsSpec() && len(instances) > 0 {
		bad, why := replay(c.rulesFor(instances), steps)
		return narrate(steps, bad, why)
	}
	return narrate(steps, nil, nil)
}

func narrate(steps []step, bad *step, why *objection) (events []finding.Event) {
	order := make([]*step, len(steps))
	for i := range steps {
		order[i] = &steps[i]
	}
	slices.SortStableFunc(order, func(a, b *step) int { return cmp.Or(cmp.Compare(a.time, b.time), causality(a)-causality(b)) })
	told := map[[2]string]int{}
	for _, s := range order {
		if at, repeated := told[[2]string{s.node, s.text}]; repeated && s != bad && s.isMessage() {
			events[at].Repeats++
			continue
		}
		if len(events) >= maxEvents && s != bad && s.isMessage() {
			continue
		}
		e := finding.Event{Line: int(s.line), Time: s.time, Node: s.node, Text: s.sentence(), Offending: s == bad, Synced: s.syncs && s.role() != ""}
		if s == bad {
			e.Text += ", but " + why.because
		}
		if s.isMessage() {
			e.Message, e.Type, e.To = s.label(), s.name[1:], strings.Split(s.to, ",")
			for _, node := range e.To {
				if node != s.node && !heeded(s, node, steps) {
					e.Unheeded = append(e.Unheeded, node)
				}
			}
		} else if s.role() == "rm" {
			e.State = strings.Replace(s.name, "refused", "aborted", 1)
		}
		told[[2]string{s.node, s.text}], events = len(events), append(events, e)
	}
	return events
}

// heeded reports whether the node ever did what the message asks, or had no cause
// to. Traces tell only what was sent, so this is how a lost message shows.
func heeded(message *step, node string, steps []step) bool {
	took := func(matches func(s *step) bool) bool {
		return slices.ContainsFunc(steps, func(s step) bool { return s.node == node && matches(&s) })
	}
	decided := func(s *step) bool { return s.role() == "rm" && s.name != "prepared" }
	switch message.name {
	case ">prepare", ">work":
		return took(func(s *step) bool { return s.role() == "rm" })
	case ">commit", ">abort":
		return took(decided) || !took(func(s *step) bool { return s.name == "prepared" })
	case ">phase1a":
		return took(func(s *step) bool { return s.hasBallot() && s.name != ">phase1a" && s.ballot >= message.ballot })
	case ">phase2a":
		return took(func(s *step) bool {
			return s.name == ">preempted" || s.role() == "acceptor" && slices.ContainsFunc(s.votes, func(v vote) bool {
				return v.ballot == message.ballot && len(message.votes) > 0 && v.instance == message.votes[0].instance
			})
		})
	default:
		return true
	}
}

var messageNames = map[string]string{
	"begin-commit": "BeginCommit", "prepare": "Prepare", "commit": "Commit", "abort": "Abort",
	"phase1a": "phase 1a", "phase1b": "phase 1b", "phase2a": "phase 2a", "phase2b": "phase 2b",
	"vote": "its vote", "join": "a request to join", "joined": "leave to join", "refused": "a refusal to join",
	"work": "the work", "inquire": "a request for the outcome", "preempted": "word of a higher ballot",
}

func (s *step) sentence() string {
	switch kind := strings.TrimPrefix(s.name, ">"); {
	case s.name == "refused":
		return s.node + " voted no and aborted"
	case s.role() == "manager":
		return fmt.Sprintf("%s, the manager, logged the outcome %s", s.node, strings.TrimPrefix(s.name, "manager-"))
	case !s.isMessage():
		return s.node + " " + s.name
	default:
		return fmt.Sprintf("%s sent %s%s to %s", s.node, cmp.Or(messageNames[kind], kind), s.contents(), strings.ReplaceAll(s.to, ",", ", "))
	}
}

func (s *step) hasBallot() bool { return strings.HasPrefix(s.name, ">phase") || s.name == ">preempted" }

func (s *step) contents() string {
	var parts []string
	for _, v := range s.votes {
		text := v.instance + " " + v.value.String()
		if v.instance == Registrar && v.value == spec.Aborted {
			text = "registrar ⊥"
		} else if v.instance == Registrar {
			text = "registrar {" + strings.TrimSpace(strings.ReplaceAll(v.joined, "+", " ")) + "}"
		}
		if v.ballot != s.ballot {
			text += fmt.Sprintf(" at ballot %d", v.ballot)
		}
		parts = append(parts, text)
	}
	if len(parts) == 0 && s.name == ">phase1b" {
		parts = []string{"nothing accepted"}
	}
	text := ""
	if s.hasBallot() {
		text = fmt.Sprintf(" of ballot %d", s.ballot)
	}
	if len(parts) > 0 {
		text += " (" + strings.Join(parts, ", ") + ")"
	}
	return text
}

// label is short enough for an arrow.
func (s *step) label() string {
	label := strings.TrimPrefix(strings.TrimPrefix(s.name, ">"), "phase")
	if s.hasBallot() {
		label += fmt.Sprintf(" b%d", s.ballot)
	}
	if len(s.votes) > 0 {
		label += " "
	}
	for _, v := range s.votes {
		label += strings.ToUpper(v.value.String()[:1])
	}
	return label
}
