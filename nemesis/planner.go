package nemesis

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// MaxFaults bounds a plan.
	MaxFaults = 20_000
	maxSteps  = 50 * MaxFaults
)

// Plan makes every choice for a faults phase of the given length. The same
// schedule, target and seed give the same plan.
func (s *Schedule) Plan(target Target, seed uint64, length time.Duration) (*Plan, error) {
	if err := Exactly(length).check(); err != nil {
		return nil, fmt.Errorf("the time for faults: %w", err)
	}
	if s.MaxDown < 0 {
		return nil, s.source.errorf("max_down", "max_down must not be negative")
	}
	if err := checkLoad(s.MaxClients, s.MaxRate); err != nil {
		return nil, s.source.errorf("", "%w", err)
	}
	filesystem := cmp.Or(s.Filesystem, target.Filesystem)
	if err := filesystem.Validate(); err != nil {
		return nil, s.source.errorf("filesystem", "%w", err)
	}
	steps, err := target.checked(s.Steps)
	if err != nil {
		return nil, err
	}
	p := &planner{
		Plan:   Plan{Format: PlanFormat, Version: PlanVersion, Seed: seed, Time: Exactly(length), Nodes: target.Nodes, Faults: []Planned{}, Filesystem: filesystem},
		target: target, maxDown: s.MaxDown, length: length, random: rand.New(rand.NewPCG(seed, 0x5eed)), asked: hasFault(steps),
	}
	if _, err := p.sequence(steps, 0); err != nil {
		return nil, err
	}
	// Random faults come last, to fit round the scripted ones.
	for _, b := range p.blocks {
		if err := p.fill(b); err != nil {
			return nil, err
		}
	}
	if s.Degraded != nil {
		if p.Degraded, err = p.degraded(s.Degraded); err != nil {
			return nil, err
		}
	}
	p.MaxClients, p.MaxRate = s.MaxClients, s.MaxRate
	p.finish()
	return &p.Plan, nil
}

type planner struct {
	Plan
	target  Target
	maxDown int
	length  time.Duration
	random  *rand.Rand

	blocks  []randomBlock
	outages []outage
	steps   int
	endless int  // how many unbounded repeats enclose the step in hand
	late    int  // scripted faults that the time does not reach
	asked   bool // the schedule has some fault
}

type randomBlock struct {
	step     *Step
	from, to time.Duration
}

type outage struct {
	node     string
	from, to time.Duration
}

func hasFault(steps []Step) bool {
	return slices.ContainsFunc(steps, func(s Step) bool {
		return s.Fault != nil || s.Random != nil || hasFault(s.Sequence) || hasFault(s.Overlap) || s.Repeat != nil && hasFault(s.Repeat.Steps)
	})
}

func (p *planner) sequence(steps []Step, now time.Duration) (_ time.Duration, err error) {
	for i := 0; err == nil && i < len(steps); i++ {
		now, err = p.step(&steps[i], now)
	}
	return now, err
}

func (p *planner) spend(s *Step) error {
	if p.steps++; p.steps > maxSteps || len(p.Faults) > MaxFaults {
		return s.source.errorf("", "the schedule makes more than %d faults or never ends: lengthen its intervals, or repeat it fewer times", MaxFaults)
	}
	return nil
}

// step plans a step that begins now, and returns when it ends.
func (p *planner) step(s *Step, now time.Duration) (end time.Duration, err error) {
	if err := p.spend(s); err != nil {
		return 0, err
	}
	now = min(now+s.After.draw(p.random), p.length)
	switch {
	case s.Fault != nil:
		return p.script(s.Fault, now)
	case s.Wait != nil:
		return now + s.Wait.draw(p.random), nil
	case s.Repeat != nil:
		return p.repeat(s.Repeat, now)
	case s.Random != nil:
		end = p.length
		if s.Random.For != (Span{}) {
			end = min(end, now+s.Random.For.draw(p.random))
		}
		p.blocks = append(p.blocks, randomBlock{s, now, end})
		return end, nil
	case s.Overlap != nil:
		end = now
		for i := 0; err == nil && i < len(s.Overlap); i++ {
			var branchEnd time.Duration
			branchEnd, err = p.step(&s.Overlap[i], now)
			end = max(end, branchEnd)
		}
		return end, err
	default:
		return p.sequence(s.Sequence, now)
	}
}

func (p *planner) repeat(r *Repeat, now time.Duration) (_ time.Duration, err error) {
	if r.Times == 0 {
		p.endless++
		defer func() { p.endless-- }()
	}
	done := 0
	for ; err == nil && now < p.length && (r.Times == 0 || done < r.Times); done++ {
		now, err = p.sequence(r.Steps, now)
	}
	if done < r.Times && p.endless == 0 {
		p.late++
	}
	return now, err
}

func (p *planner) script(f *Fault, now time.Duration) (time.Duration, error) {
	if now >= p.length {
		if p.endless == 0 {
			p.late++
		}
		return now, nil
	}
	faults := p.draw(f, now)
	if !p.place(faults, true) {
		return 0, f.source.errorf("", "this %s at %s takes down more than max_down: %d nodes: raise the cap, or move the fault", f.Kind, now, p.maxDown)
	}
	return faults[len(faults)-1].end(), nil
}

func (p *planner) fill(b randomBlock) error {
	r := b.step.Random
	total := 0.0
	for i := range r.Faults {
		f := &r.Faults[i]
		total += cmp.Or(f.Weight, 1)
		if p.maxDown > 0 && f.Kind.definition().down && f.Kind.definition().expand == nil && p.size(f) > p.maxDown {
			return f.source.errorf("", "this %s takes down %d nodes, so max_down: %d never lets it happen: raise the cap", f.Kind, p.size(f), p.maxDown)
		}
	}
	every := cmp.Or(r.Every, defaultEvery)
	for now := b.from + every.draw(p.random); now < b.to; now += every.draw(p.random) {
		if err := p.spend(b.step); err != nil {
			return err
		}
		const tries = 8 // to find a fault that the cap allows
		for range tries {
			f, lot := &r.Faults[0], p.random.Float64()*total
			for i := 0; i < len(r.Faults) && lot >= 0; i++ {
				f, lot = &r.Faults[i], lot-cmp.Or(r.Faults[i].Weight, 1)
			}
			if p.place(p.draw(f, now), false) {
				break
			}
		}
	}
	return nil
}

// downDuring returns the outages that overlap a time.
func (p *planner) downDuring(from, to time.Duration) (outages []outage) {
	for _, o := range p.outages {
		if o.from < to && from < o.to {
			outages = append(outages, o)
		}
	}
	return outages
}

// place adds the faults to the plan, if the cap allows. A random one must also
// find a node that is up.
func (p *planner) place(faults []Planned, scripted bool) bool {
	var added []outage
	for i := range faults {
		f := &faults[i]
		f.Scripted = scripted
		if !f.Kind.definition().down {
			continue
		}
		others := p.downDuring(f.At.Min, f.end())
		var own []outage
		for _, node := range f.Nodes {
			own = append(own, outage{node, f.At.Min, f.end()})
		}
		taken := len(f.Nodes) == 1 && slices.ContainsFunc(others, func(o outage) bool { return o.node == f.Nodes[0] })
		if p.maxDown > 0 && mostDown(append(others, own...), f.At.Min) > p.maxDown || taken && !scripted && len(faults) == 1 {
			return false
		}
		added = append(added, own...)
	}
	p.outages, p.Faults = append(p.outages, added...), append(p.Faults, faults...)
	return true
}

// mostDown returns how many nodes are down at once, at worst, from a time on.
func mostDown(outages []outage, from time.Duration) (most int) {
	for _, start := range outages {
		at, down := max(start.from, from), map[string]bool{}
		for _, o := range outages {
			if o.from <= at && at < o.to {
				down[o.node] = true
			}
		}
		most = max(most, len(down))
	}
	return most
}

// finish numbers the faults and cuts them to the time. Those that cannot be
// injected go only now, so that the rest are the same on every runtime.
func (p *planner) finish() {
	slices.SortStableFunc(p.Faults, func(a, b Planned) int { return cmp.Compare(a.At.Min, b.At.Min) })
	p.Faults = slices.DeleteFunc(p.Faults, func(f Planned) bool {
		why := p.target.lacking(&f.Fault)
		if note := f.label() + ": " + why; why != "" && !slices.Contains(p.LeftOut, note) {
			p.LeftOut = append(p.LeftOut, note)
		}
		return why != "" || f.At.Min >= p.length
	})
	for i := range p.Faults {
		f := &p.Faults[i]
		f.ID, f.For, f.Optional = i+1, Exactly(min(f.For.Min, p.length-f.At.Min)), false
		if f.When != nil {
			f.When = new(*f.When)
			f.When.Within = Exactly(min(f.When.Within.Min, p.length-f.At.Min))
		}
	}
	if len(p.Faults) == 0 && len(p.LeftOut) == 0 && p.late == 0 && p.asked {
		p.LeftOut = append(p.LeftOut, fmt.Sprintf("the schedule's faults: the first would begin after the %s for faults are over", p.length))
	}
	if p.late > 0 {
		p.LeftOut = append(p.LeftOut, fmt.Sprintf("the schedule's last steps: they begin after the %s for faults are over", p.length))
	}
}
