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

	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/internal/yamltree"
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
	name, err := yamlkeys.Choose("preset", name, Presets())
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
	if err != nil {
		return nil, yamlkeys.Locate(name, err)
	}
	return s, nil
}

// reader reads the parts of a schedule that nest.
type reader struct{ file string }

const stepsSchema = `"type":"array","items":{"$ref":"#/definitions/step"}`

func (r reader) scheduleKeys() []yamlkeys.Key[Schedule] {
	return []yamlkeys.Key[Schedule]{
		{Name: "version", Doc: "The format's version.", Schema: `"const":1`, Read: func(_ *Schedule, v *yamltree.Value) error {
			version, err := yamlkeys.WholeFrom(1)(v)
			if err == nil && version != ScheduleVersion {
				err = fmt.Errorf("the schedule has format version %d, and this release reads version %d", version, ScheduleVersion)
			}
			return err
		}},
		yamlkeys.Field("steps", "The steps, one after another.", stepsSchema, func(s *Schedule) *[]Step { return &s.Steps }, yamlkeys.ReadList(r.step), nil),
		yamlkeys.Field("filesystem", "What a power loss may take: all that POSIX allows, or only what ext4 can lose.", yamlkeys.EnumSchema(filesystems), func(s *Schedule) *Filesystem { return &s.Filesystem }, yamlkeys.WordFrom("filesystem", filesystems), nil),
		yamlkeys.Field("max_down", "The most nodes that may be dead, paused or without a working disk at once.", countSchema, func(s *Schedule) *int { return &s.MaxDown }, yamlkeys.WholeFrom(1), nil),
		yamlkeys.Field("max_clients", "The most clients that the test may have.", countSchema, func(s *Schedule) *int { return &s.MaxClients }, yamlkeys.WholeFrom(1), nil),
		yamlkeys.Field("max_rate", "The most transactions a second until the faults are over.", numberSchema, func(s *Schedule) *float64 { return &s.MaxRate }, yamlkeys.ReadPositive, nil),
		yamlkeys.Field("degraded", "The fault of the degraded phase, in place of a kill of the leader.", `"$ref":"#/definitions/step"`, func(s *Schedule) **Step { return &s.Degraded }, func(v *yamltree.Value) (*Step, error) {
			step := &Step{}
			return step, r.step(step, v)
		}, nil),
	}
}

func (r reader) schedule(s *Schedule, v *yamltree.Value) error {
	if v.Kind == yamltree.Null {
		return errors.New("the schedule is empty: `splitvote plan --print` gives one to start from")
	}
	lines, err := yamlkeys.ReadMap(r.scheduleKeys(), s, v)
	s.source = (source{r.file, v.Line, lines})
	if err == nil && lines["steps"] == 0 {
		return yamlkeys.At(v.Line, errors.New("the schedule has no steps: add `steps:`, or `steps: []` for no faults"))
	}
	return err
}

// blockKeys are a step's keys, less those of a fault.
func (r reader) blockKeys() []yamlkeys.Key[Step] {
	return []yamlkeys.Key[Step]{
		yamlkeys.Field("after", "Wait this long before the step.", spanSchema, func(s *Step) *Span { return &s.After }, readDuration, nil),
		yamlkeys.Field("wait", "Do nothing for this long.", spanSchema, func(s *Step) **Span { return &s.Wait }, func(v *yamltree.Value) (*Span, error) {
			span, err := readDuration(v)
			return &span, err
		}, nil),
		yamlkeys.Field("sequence", "Steps, one after another.", stepsSchema, func(s *Step) *[]Step { return &s.Sequence }, yamlkeys.ReadList(r.step), nil),
		yamlkeys.Field("overlap", "Steps that begin together.", stepsSchema, func(s *Step) *[]Step { return &s.Overlap }, yamlkeys.ReadList(r.step), nil),
		yamlkeys.Field("repeat", "Steps, again and again.", `"$ref":"#/definitions/repeat"`, func(s *Step) **Repeat { return &s.Repeat }, yamlkeys.Block(r.repeatKeys), nil),
		yamlkeys.Field("random", "Faults picked at random.", `"$ref":"#/definitions/random"`, func(s *Step) **Random { return &s.Random }, yamlkeys.Block(r.randomKeys), nil),
	}
}

func (r reader) repeatKeys() []yamlkeys.Key[Repeat] {
	return []yamlkeys.Key[Repeat]{
		yamlkeys.Field("times", "How often; until the time is up by default.", countSchema, func(p *Repeat) *int { return &p.Times }, yamlkeys.WholeFrom(1), nil),
		yamlkeys.Field("steps", "The steps to repeat.", stepsSchema, func(p *Repeat) *[]Step { return &p.Steps }, yamlkeys.ReadList(r.step), nil),
	}
}

func (r reader) randomKeys() []yamlkeys.Key[Random] {
	return []yamlkeys.Key[Random]{
		yamlkeys.Field("every", "The time from one fault's start to the next.", spanSchema, func(p *Random) *Span { return &p.Every }, readLength, nil),
		yamlkeys.Field("for", "How long the block lasts; until the time is up by default.", spanSchema, func(p *Random) *Span { return &p.For }, readLength, nil),
		yamlkeys.Field("faults", "The faults to pick from.", `"type":"array","items":{"$ref":"#/definitions/fault"}`, func(p *Random) *[]Fault { return &p.Faults }, yamlkeys.ReadList(r.fault), nil),
	}
}

func (r reader) fault(f *Fault, v *yamltree.Value) error {
	lines, err := yamlkeys.ReadMap(faultKeys, f, v)
	f.source = source{r.file, v.Line, lines}
	return err
}

// stepKeys puts a fault's keys right in the step.
func (r reader) stepKeys() []yamlkeys.Key[Step] {
	var keys []yamlkeys.Key[Step]
	for _, k := range faultKeys {
		keys = append(keys, yamlkeys.Key[Step]{Name: k.Name, Doc: k.Doc, Schema: k.Schema, Read: func(s *Step, v *yamltree.Value) error {
			if s.Fault == nil {
				s.Fault = &Fault{}
			}
			return k.Read(s.Fault, v)
		}})
	}
	return slices.Concat(keys[:1], r.blockKeys()[1:], r.blockKeys()[:1], keys[1:])
}

func (r reader) step(s *Step, v *yamltree.Value) error {
	lines, err := yamlkeys.ReadMap(r.stepKeys(), s, v)
	s.source = (source{r.file, v.Line, lines})
	if s.Fault != nil {
		s.Fault.source = s.source
	}
	return err
}
