package nemesis

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/nemesis/internal/yamltree"
)

//go:embed schedules/*.yaml
var presets embed.FS

// DefaultPreset is the schedule of a test that names none.
const DefaultPreset = "default"

// Presets returns the names of the built-in schedules.
func Presets() []string {
	files, _ := presets.ReadDir("schedules")
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = strings.TrimSuffix(f.Name(), ".yaml")
	}
	return names
}

// PresetText returns a preset's YAML, as a file to start from.
func PresetText(name string) (string, error) {
	name, err := choose("preset", name, Presets())
	if err != nil {
		return "", err
	}
	text, err := presets.ReadFile("schedules/" + name + ".yaml")
	return string(text), err
}

// Load reads a schedule: a preset by name, or else a file.
func Load(presetOrFile string) (*Schedule, error) {
	text, presetErr := PresetText(presetOrFile)
	if presetErr == nil {
		return Parse("preset "+presetOrFile, strings.NewReader(text))
	}
	f, err := os.Open(presetOrFile)
	if errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(presetOrFile, "./") {
		return nil, fmt.Errorf("no schedule file has that name, and it is an %w", presetErr)
	} else if err != nil {
		return nil, fmt.Errorf("read the schedule: %w", err)
	}
	defer f.Close()
	return Parse(presetOrFile, f)
}

// Parse reads a schedule in YAML. Errors start with the name and the line.
func Parse(name string, r io.Reader) (*Schedule, error) {
	tree, err := yamltree.Read(r)
	s := &Schedule{}
	if err == nil {
		err = reader{name}.schedule(s, tree)
	}
	if located, ok := errors.AsType[*yamltree.Error](err); ok && located.Line > 0 {
		return nil, fmt.Errorf("%s:%d: %w", name, located.Line, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return s, nil
}

// at gives err a line, unless it has one.
func at(line int, err error) error {
	if _, located := errors.AsType[*yamltree.Error](err); err == nil || located {
		return err
	}
	return &yamltree.Error{Line: line, Message: err.Error()}
}

// readMap reads v's entries by the keys, and returns the line of each.
func readMap[T any](keys []key[T], into *T, v *yamltree.Value) (lines map[string]int, err error) {
	names := keyNames(keys)
	if v.Kind != yamltree.Map {
		return nil, at(v.Line, fmt.Errorf("expected a map with keys such as %s", strings.Join(names[:min(len(names), 4)], ", ")))
	}
	lines = map[string]int{}
	for _, entry := range v.Fields {
		name, err := choose("key", entry.Key, names)
		if err != nil {
			return nil, at(entry.Line, err)
		}
		if first, repeated := lines[name]; repeated {
			return nil, at(entry.Line, fmt.Errorf("%s was already given on line %d: remove one", name, first))
		}
		lines[name] = entry.Line
		if err := keys[slices.Index(names, name)].read(into, entry.Value); err != nil {
			if _, located := errors.AsType[*yamltree.Error](err); !located {
				err = fmt.Errorf("%s: %w", name, err)
			}
			return nil, at(entry.Line, err)
		}
	}
	return lines, nil
}

func readList[T any](read func(*T, *yamltree.Value) error) func(*yamltree.Value) ([]T, error) {
	return func(v *yamltree.Value) ([]T, error) {
		if v.Kind != yamltree.List {
			return nil, errors.New(`expected a list, each item starting with "- "`)
		}
		list := make([]T, len(v.Items))
		for i, item := range v.Items {
			if err := read(&list[i], item); err != nil {
				return nil, err
			}
		}
		return list, nil
	}
}

// reader reads the parts of a schedule that nest.
type reader struct{ file string }

const stepsSchema = `"type":"array","items":{"$ref":"#/definitions/step"}`

func (r reader) scheduleKeys() []key[Schedule] {
	return []key[Schedule]{
		{name: "version", doc: "The format's version.", schema: `"const":1`, read: func(_ *Schedule, v *yamltree.Value) error {
			version, err := wholeFrom(1)(v)
			if err == nil && version != ScheduleVersion {
				err = fmt.Errorf("the schedule has format version %d, and this release reads version %d", version, ScheduleVersion)
			}
			return err
		}},
		field("steps", "The steps, one after another.", stepsSchema, func(s *Schedule) *[]Step { return &s.Steps }, readList(r.step), nil),
		field("filesystem", "What a power loss may take: all that POSIX allows, or only what ext4 can lose.", enumSchema(filesystems), func(s *Schedule) *Filesystem { return &s.Filesystem }, wordFrom("filesystem", filesystems), nil),
		field("max_down", "The most nodes that may be dead, paused or without a working disk at once.", countSchema, func(s *Schedule) *int { return &s.MaxDown }, wholeFrom(1), nil),
		field("max_clients", "The most clients that the test may have.", countSchema, func(s *Schedule) *int { return &s.MaxClients }, wholeFrom(1), nil),
		field("max_rate", "The most transactions a second until the faults are over.", numberSchema, func(s *Schedule) *float64 { return &s.MaxRate }, readPositive, nil),
		field("degraded", "The fault of the degraded phase, in place of a kill of the leader.", `"$ref":"#/definitions/step"`, func(s *Schedule) **Step { return &s.Degraded }, func(v *yamltree.Value) (*Step, error) {
			step := &Step{}
			return step, r.step(step, v)
		}, nil),
	}
}

func (r reader) schedule(s *Schedule, v *yamltree.Value) error {
	if v.Kind == yamltree.Null {
		return errors.New("the schedule is empty: `splitvote plan --print` gives one to start from")
	}
	lines, err := readMap(r.scheduleKeys(), s, v)
	s.source = (source{r.file, v.Line, lines})
	if err == nil && lines["steps"] == 0 {
		return at(v.Line, errors.New("the schedule has no steps: add `steps:`, or `steps: []` for no faults"))
	}
	return err
}

// blockKeys are a step's keys, less those of a fault.
func (r reader) blockKeys() []key[Step] {
	return []key[Step]{
		field("after", "Wait this long before the step.", spanSchema, func(s *Step) *Span { return &s.After }, readDuration, nil),
		field("wait", "Do nothing for this long.", spanSchema, func(s *Step) **Span { return &s.Wait }, func(v *yamltree.Value) (*Span, error) {
			span, err := readDuration(v)
			return &span, err
		}, nil),
		field("sequence", "Steps, one after another.", stepsSchema, func(s *Step) *[]Step { return &s.Sequence }, readList(r.step), nil),
		field("overlap", "Steps that begin together.", stepsSchema, func(s *Step) *[]Step { return &s.Overlap }, readList(r.step), nil),
		field("repeat", "Steps, again and again.", `"$ref":"#/definitions/repeat"`, func(s *Step) **Repeat { return &s.Repeat }, block(r.repeatKeys), nil),
		field("random", "Faults picked at random.", `"$ref":"#/definitions/random"`, func(s *Step) **Random { return &s.Random }, block(r.randomKeys), nil),
	}
}

func block[T any](keys func() []key[T]) func(*yamltree.Value) (*T, error) {
	return func(v *yamltree.Value) (*T, error) {
		into := new(T)
		_, err := readMap(keys(), into, v)
		return into, err
	}
}

func (r reader) repeatKeys() []key[Repeat] {
	return []key[Repeat]{
		field("times", "How often; until the time is up by default.", countSchema, func(p *Repeat) *int { return &p.Times }, wholeFrom(1), nil),
		field("steps", "The steps to repeat.", stepsSchema, func(p *Repeat) *[]Step { return &p.Steps }, readList(r.step), nil),
	}
}

func (r reader) randomKeys() []key[Random] {
	return []key[Random]{
		field("every", "The time from one fault's start to the next.", spanSchema, func(p *Random) *Span { return &p.Every }, readLength, nil),
		field("for", "How long the block lasts; until the time is up by default.", spanSchema, func(p *Random) *Span { return &p.For }, readLength, nil),
		field("faults", "The faults to pick from.", `"type":"array","items":{"$ref":"#/definitions/fault"}`, func(p *Random) *[]Fault { return &p.Faults }, readList(r.fault), nil),
	}
}

func (r reader) fault(f *Fault, v *yamltree.Value) error {
	lines, err := readMap(faultKeys, f, v)
	f.source = source{r.file, v.Line, lines}
	return err
}

// stepKeys puts a fault's keys right in the step.
func (r reader) stepKeys() []key[Step] {
	var keys []key[Step]
	for _, k := range faultKeys {
		keys = append(keys, key[Step]{name: k.name, doc: k.doc, schema: k.schema, read: func(s *Step, v *yamltree.Value) error {
			if s.Fault == nil {
				s.Fault = &Fault{}
			}
			return k.read(s.Fault, v)
		}})
	}
	return slices.Concat(keys[:1], r.blockKeys()[1:], r.blockKeys()[:1], keys[1:])
}

func (r reader) step(s *Step, v *yamltree.Value) error {
	lines, err := readMap(r.stepKeys(), s, v)
	s.source = (source{r.file, v.Line, lines})
	if s.Fault != nil {
		s.Fault.source = s.source
	}
	return err
}
