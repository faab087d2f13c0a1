package nemesis

import (
	"cmp"
	"errors"
	"slices"
)

// checkDegraded says what is wrong with the fault of the degraded phase. It must leave every node but its own working.
func (t *Target) checkDegraded(f *Fault) error {
	if err := t.checkFault(f); err != nil {
		return err
	}
	switch {
	case !slices.Contains([]Kind{Kill, PowerLoss, Pause, Partition}, f.Kind) || len(f.Links) > 0 || !slices.Contains([]Shape{"", Isolate, Majority, OneWay}, f.Shape):
		return f.source.errorf("fault", "the degraded phase takes a kill, a power-loss, a pause, or a partition of the shape isolate, majority or one-way")
	case f.When != nil || f.Flap != Span{} || f.For != Span{} || f.Weight != 0 || f.Optional:
		return f.source.errorf("", "the fault of the degraded phase lasts until that ends, and takes no for, flap, when, weight or optional")
	}
	return nil
}

// degraded plans the fault of the degraded phase. Without nodes it gets the leader and further coordinators, as the phase begins.
func (p *planner) degraded(s *Step) (*Planned, error) {
	if s.Fault == nil || s.Wait != nil || s.Sequence != nil || s.Overlap != nil || s.Repeat != nil || s.Random != nil {
		return nil, s.source.errorf("", "degraded is one fault, such as {fault: pause, nodes: n2}")
	}
	f := *s.Fault
	if err := errors.Join(p.target.checkDegraded(&f), s.After.check()); err != nil {
		return nil, err
	}
	planned := &Planned{At: Exactly(s.After.draw(p.random)), Fault: f}
	planned.Count, planned.source, planned.Shape = 0, source{}, cmp.Or(f.Shape, f.Kind.definition().defaults.Shape)
	if f.Count > 0 || len(f.Nodes) > 0 {
		planned.Nodes = p.pick(&f, planned)
	}
	return planned, nil
}
