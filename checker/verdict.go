package checker

import (
	"cmp"
	"slices"

	"github.com/splitvote/splitvote/checker/finding"
)

// Conclude works out each property's status and the verdict from the result's
// anomalies, evidence and Doubts. No other code sets either. Call it again after
// changing any of those.
//
// A property is broken if it has an anomaly, held if it has evidence, and else not
// checked. The verdict is invalid on any anomaly, and valid only if Doubts is empty.
func (r *Result) Conclude() {
	r.reconcile()
	for i := range r.Properties {
		p := &r.Properties[i]
		// A property may share its breach with one that lists it, as a second opinion does.
		shared := p.Status == finding.Broken && len(r.Anomalies) > 0
		p.Anomalies = 0
		for _, g := range r.Groups {
			if g.Property == p.Name {
				p.Anomalies += g.Count
			}
		}
		switch {
		case p.Anomalies > 0 || shared:
			p.Status = finding.Broken
		case p.Evidence > 0:
			p.Status = finding.Held
		default:
			p.Status = finding.NotChecked
		}
	}
	switch {
	case len(r.Anomalies) > 0:
		r.Verdict = Invalid
	case len(r.Doubts) > 0:
		r.Verdict = Inconclusive
	default:
		r.Verdict = Valid
	}
}

// reconcile lists each property once, and gives every anomaly its group and every
// group its property and a witness, whatever the checkers called and in what order.
func (r *Result) reconcile() {
	var properties []finding.Property
	for _, p := range r.Properties {
		i := slices.IndexFunc(properties, func(have finding.Property) bool { return have.Name == p.Name })
		if i < 0 {
			properties = append(properties, p)
			continue
		}
		properties[i].Evidence += p.Evidence
		if p.Status == finding.Broken {
			properties[i].Status = finding.Broken
		}
	}
	r.Properties = properties

	listed := map[finding.Group]int{} // by a group with no count
	for _, a := range r.Anomalies {
		kind := finding.Group{Property: a.Property, Kind: a.Kind}
		i := slices.IndexFunc(r.Groups, func(g finding.Group) bool { return g.Property == a.Property && g.Kind == a.Kind })
		if i < 0 {
			i, r.Groups = len(r.Groups), append(r.Groups, kind)
		}
		listed[kind]++
		r.Groups[i].Count = max(r.Groups[i].Count, listed[kind])
	}
	for _, p := range r.Properties {
		if p.Status == finding.Broken && len(r.Groups) == 0 {
			r.Groups = append(r.Groups, finding.Group{Property: p.Name, Count: 1})
		}
	}
	for _, g := range r.Groups {
		if listed[finding.Group{Property: g.Property, Kind: g.Kind}] == 0 {
			r.Anomalies = append(r.Anomalies, finding.Anomaly{Property: g.Property, Kind: g.Kind, Explanation: "its checker gave no explanation"})
		}
		if r.rank(g.Property) < 0 {
			r.Properties = append(r.Properties, finding.Property{Name: g.Property})
		}
	}
}

// rank is a property's place in the list, or -1.
func (r *Result) rank(property string) int {
	return slices.IndexFunc(r.Properties, func(p finding.Property) bool { return p.Name == property })
}

// sortAnomalies puts them in the order of their properties, the clearest witness of a kind first.
func (r *Result) sortAnomalies() {
	slices.SortStableFunc(r.Groups, func(a, b finding.Group) int {
		return cmp.Or(r.rank(a.Property)-r.rank(b.Property), cmp.Compare(a.Kind, b.Kind))
	})
	slices.SortStableFunc(r.Anomalies, func(a, b finding.Anomaly) int {
		return cmp.Or(r.rank(a.Property)-r.rank(b.Property), cmp.Compare(a.Kind, b.Kind), witnessRank(&a)-witnessRank(&b))
	})
}

// witnessRank orders witnesses: those that point at a node's step first, and then the short ones.
func witnessRank(a *finding.Anomaly) int {
	const blameless = 1 << 20
	if slices.ContainsFunc(a.Events, func(e finding.Event) bool { return e.Offending && e.Node != "" }) {
		return len(a.Events)
	}
	return blameless + len(a.Events)
}
