package conformance

import (
	"slices"
	"strings"

	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/spec"
)

// The situations. Those from fallBack on need acceptors.
const (
	inquiry = iota
	lateJoin
	fallBack
	takeover
	forced
	free
	bottom
	competing
	preempted
	acceptUnpromised
	splitReports
	situations
)

var situationNames = [situations]string{
	inquiry: "time-outs in doubt", lateJoin: "refused joins", fallBack: "fall-backs to other acceptors", takeover: "takeovers",
	forced: "forced phase 2a", free: "free phase 2a", bottom: "⊥ proposed by a leader", competing: "competing ballots",
	preempted: "preempted ballots", acceptUnpromised: "accepts without a promise", splitReports: "phase 1b after a higher ballot",
}

// reach counts the transactions that got into each situation.
type reach [situations]int

func (r *reach) add(steps []step, acceptors int) {
	var (
		in          [situations]bool
		firstLeader string
		ballots     *step // the first phase 1a
	)
	took := func(node, name string, ballot int64) bool {
		return slices.ContainsFunc(steps, func(s step) bool { return s.node == node && s.name == name && s.ballot == ballot })
	}
	for i := range steps {
		switch s := &steps[i]; s.name {
		case ">inquire":
			in[inquiry] = true
		case ">refused":
			in[lateJoin] = true
		case ">preempted":
			in[preempted] = true
		case ">phase1a":
			if ballots == nil {
				ballots = s
			}
			in[takeover] = in[takeover] || firstLeader != "" && s.node != firstLeader
			in[competing] = in[competing] || s.node != ballots.node
		case ">phase1b":
			in[splitReports] = in[splitReports] || slices.ContainsFunc(s.votes, func(v vote) bool { return v.ballot > 0 })
		case ">phase2b":
			in[acceptUnpromised] = in[acceptUnpromised] || s.ballot > 0 && !took(s.node, ">phase1b", s.ballot)
		case ">phase2a":
			if s.ballot == 0 {
				firstLeader = s.to[strings.LastIndexByte(s.to, ',')+1:] // its copy is sent last
				in[fallBack] = in[fallBack] || strings.Count(s.to, ",") > acceptors/2
				continue
			}
			for _, v := range s.votes {
				in[forced] = in[forced] || v.value == spec.Prepared
				in[free] = in[free] || v.value == spec.Aborted && !took(v.instance, "refused", 0)
				in[bottom] = in[bottom] || v.value == spec.Aborted && v.instance == Registrar
			}
		}
	}
	for situation, was := range in {
		if was {
			r[situation]++
		}
	}
}

func (r *reach) list(specName string) (reached []finding.Reach) {
	for situation, count := range r {
		if specName != "2pc" || situation < fallBack {
			reached = append(reached, finding.Reach{Name: situationNames[situation], Count: count})
		}
	}
	return reached
}
