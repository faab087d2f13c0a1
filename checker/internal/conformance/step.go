package conformance

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/checker/spec"
)

// Registrar is what traces call the registrar's instance, and so no name for a node.
const Registrar = "registrar"

// step is one thing that a node did in one transaction.
type step struct {
	*batch
	node   string
	text   string
	name   string // a change of state, or ">" and a type of message
	ballot int64
	votes  []vote
	to     string // names, with commas between
	taken  bool
}

type vote struct {
	instance string
	value    spec.RMState
	ballot   int64
	joined   string // names, each after a "+"
}

func (s *step) isMessage() bool { return strings.HasPrefix(s.name, ">") }

// load returns a transaction's steps that happened, in the history's order.
func (c *Checker) load(txn int32, steps []step) ([]step, error) {
	steps = steps[:0]
	for i := c.last[txn] - 1; i >= 0; i = c.steps.At(i).previous {
		stored := c.steps.At(i)
		b := c.batches.At(stored.batch)
		if b.undone {
			continue
		}
		s := step{batch: b, node: c.nodes.Name(b.node), text: stored.text}
		if len(steps) < cap(steps) {
			s.votes = steps[:len(steps)+1][len(steps)].votes[:0]
		}
		if !s.parse() {
			return nil, fmt.Errorf("line %d: trace: malformed step %.80q", b.line, s.text)
		}
		steps = append(steps, s)
	}
	slices.Reverse(steps)
	return steps, nil
}

func (s *step) parse() bool {
	var rest string
	s.name, rest, _ = strings.Cut(s.text, " ")
	if !s.isMessage() {
		return true
	}
	ballot, rest, _ := strings.Cut(rest, " ")
	votes, to, _ := strings.Cut(rest, " ")
	var err error
	if s.ballot, err = strconv.ParseInt(ballot, 10, 64); err != nil || to == "" {
		return false
	}
	s.to = to
	if votes == "-" {
		return true
	}
	for text := range strings.SplitSeq(votes, ",") {
		v := vote{ballot: s.ballot}
		text, ballot, dated := strings.Cut(text, "@")
		if dated {
			v.ballot, err = strconv.ParseInt(ballot, 10, 64)
		}
		v.instance, text, _ = strings.Cut(text, "=")
		switch {
		case err != nil:
			return false
		case text == "A":
			v.value = spec.Aborted
		case strings.HasPrefix(text, "P"):
			v.value, v.joined = spec.Prepared, text[1:]
		default:
			return false
		}
		s.votes = append(s.votes, v)
	}
	return true
}

// role is the process within its node that takes the step. The steps of one
// role are in order; those of no role may come in any.
func (s *step) role() string {
	switch {
	case s.name == ">phase1b" || s.name == ">phase2b":
		return "acceptor"
	case s.isMessage():
		return ""
	case strings.HasPrefix(s.name, "manager-"):
		return "manager"
	default:
		return "rm"
	}
}
