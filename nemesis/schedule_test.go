package nemesis

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/gomega"
	"golang.org/x/text/encoding/unicode"

	"github.com/splitvote/splitvote/internal/yamlkeys"
)

var five = Target{
	Nodes: []string{"n1", "n2", "n3", "n4", "n5"}, Coordinators: []string{"n1", "n2", "n3"}, RMs: []string{"n4", "n5"},
	MessageTypes: []string{"commit", "phase2a", "phase1b", "prepare"},
}

func planText(text string, seed uint64) (*Plan, error) {
	s, err := Parse("f.yaml", strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	return s.Plan(five, seed, 20*time.Second)
}

func mustPlan(g Gomega, text string, seed uint64) *Plan {
	plan, err := planText(text, seed)
	g.Expect(err).NotTo(HaveOccurred(), "%s", text)
	return plan
}

func readFile(g Gomega, path string) string {
	text, err := os.ReadFile(path)
	g.Expect(err).NotTo(HaveOccurred())
	return string(text)
}

// The fixtures are never regenerated: a stored schedule and seed give the same plan in every release.
func TestVersion1(t *testing.T) {
	g := NewWithT(t)
	plan := mustPlan(g, readFile(g, "testdata/schedule-v1.yaml"), 7)
	g.Expect(ReadPlan(strings.NewReader(readFile(g, "testdata/plan-v1.json")))).To(Equal(plan))
	var script []string
	for _, f := range plan.Faults[:7] {
		script = append(script, fmt.Sprint(f.At, " ", f.Kind))
	}
	g.Expect(script).To(Equal([]string{"0s kill", "750ms partition", "750ms bandwidth", "850ms partition", "950ms hold", "1.85s power-loss", "2.25s power-loss"}))
	g.Expect(plan.Faults[2].Bandwidth).To(BeEquivalentTo(10_000))
	g.Expect(ReadPlan(strings.NewReader(`{"format":"splitvote-plan","version":2}`))).Error().To(MatchError(ContainSubstring("version 2")))
}

func TestTheWayAFileWasSavedChangesNothing(t *testing.T) {
	g := NewWithT(t)
	text := readFile(g, "testdata/schedule-v1.yaml")
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
		return encoded
	}
	for i, variant := range []string{
		"\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ToUpper(text), "---\n" + text + "...\n", "# caf\xe9\n" + text,
		strings.NewReplacer("max_down", "maxDown", "power-loss", "Power_Loss", "500ms", "500 ms", "true", "yes").Replace(text),
		utf16(unicode.LittleEndian, unicode.UseBOM), utf16(unicode.BigEndian, unicode.UseBOM), utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		g.Expect(mustPlan(g, variant, 3)).To(Equal(mustPlan(g, text, 3)), "variant %d", i)
	}
}

func TestGoValuesGiveTheSamePlan(t *testing.T) {
	g := NewWithT(t)
	s := Schedule{MaxDown: 1, Steps: []Step{
		{Fault: &Fault{Kind: Kill, Nodes: []string{Leader}, For: Exactly(time.Second)}},
		{Random: &Random{Faults: []Fault{{Kind: Partition, Shape: Ring}, {Kind: Pause, Weight: 2}}}},
	}}
	g.Expect(s.Plan(five, 5, 20*time.Second)).To(Equal(mustPlan(g,
		"max_down: 1\nsteps: [{fault: kill, nodes: leader, for: 1s}, {random: {faults: [{fault: partition, shape: ring}, {fault: pause, weight: 2}]}}]", 5)))
	s.Steps[0].Fault.For = Exactly(-time.Second)
	g.Expect(s.Plan(five, 5, time.Second)).Error().To(MatchError(ContainSubstring("negative")))
}

func TestMistakesAreRefusedWithTheLineAndASuggestion(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := range 30 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 9))
	}
	step := func(lines ...string) string { return "steps:\n  - " + strings.Join(lines, "\n    ") + "\n" }
	for text, want := range map[string]string{
		"stpes: []":                                       `f.yaml:1: unknown key "stpes": did you mean "steps"?`,
		step("fault: kill", "nodse: n1"):                  `f.yaml:3: unknown key "nodse": did you mean "nodes"?`,
		step("fault: kil"):                                `f.yaml:2: fault: unknown fault "kil": did you mean "kill"?`,
		step("fault: kill", "for: 1s", "nodes: n6"):       `f.yaml:4: unknown node "n6": did you mean "n1"?`,
		step("fault: kill", "nodes: leder"):               `f.yaml:3: unknown node "leder": did you mean "leader"?`,
		step("fault: drop", "types: [comit]"):             `f.yaml:3: unknown message type "comit": did you mean "commit"?`,
		step("fault: kill", "for: 500"):                   `f.yaml:3: for: the duration 500 has no unit: write 500ms or 500s`,
		step("fault: kill", "for: -1s"):                   `f.yaml:3: for: the duration -1s is negative: write 1s`,
		step("wait: 2s..1s"):                              `f.yaml:2: wait: the range 2s..1s runs backwards: write 1s..2s`,
		step("fault: kill", "for: 0s"):                    `f.yaml:3: for: the duration must be longer than zero`,
		step("fault: kill", "torn: true"):                 `f.yaml:3: torn does not apply to kill`,
		step("fault: loss", "chance: 30"):                 `f.yaml:3: a chance is between 0 and 1: write 0.3 or 30%`,
		step("fault: kill", "count: 6"):                   `f.yaml:3: cannot pick 6 of 5 nodes`,
		step("fault: delay", "links: n1-n2"):              `f.yaml:3: links: "n1-n2" is not a link: write n1->n2`,
		step("fault: kill", "when: {skip: 1}"):            `f.yaml:3: when takes exactly one of`,
		step("fault: kill", "wait: 1s"):                   `f.yaml:2: a step is exactly one of`,
		step("nodes: n1"):                                 `f.yaml:2: the fault has no kind`,
		step("fault: kill", "FAULT: stop"):                `f.yaml:3: fault was already given on line 2`,
		step("repeat: {steps: [{wait: 0s}]}"):             `f.yaml:2: the schedule makes more than 20000 faults or never ends`,
		"max_down: 1\n" + step("fault: kill", "nodes: 2"): `f.yaml:3: this kill at 0s takes down more than max_down`,
		"version: 2\nsteps: []":                           `f.yaml:1: version: the schedule has format version 2`,
		"steps: [\n":                                      `f.yaml:1: not valid YAML`,
		"steps: []\n---\nsteps: []":                       `f.yaml:3: a second YAML document`,
		"# nothing":                                       `f.yaml: the schedule is empty`,
		bomb:                                              `f.yaml:6: with its aliases expanded, the file has more than`,
		"steps: " + strings.Repeat("[", 100_000):          `f.yaml:1: values nest more than 64 deep`,
		strings.Repeat("# padding\n", 100_000):            `f.yaml: the file is larger than the limit`,
	} {
		NewWithT(t).Expect(planText(text, 1)).Error().To(MatchError(HavePrefix(want)))
	}
}

func TestWhatCannotBeInjectedIsRefusedOrLeftOut(t *testing.T) {
	g, limited := NewWithT(t), five
	limited.Lacks = map[Need]string{NeedContainers: "no containers here"}
	s := Schedule{Steps: []Step{{Fault: &Fault{Kind: Kill, Container: true}}, {Fault: &Fault{Kind: Pause}}}}
	g.Expect(s.Plan(limited, 1, time.Minute)).Error().To(MatchError(ContainSubstring("kill with container: true cannot be injected here: no containers here")))
	s.Steps[0].Fault.Optional = true
	g.Expect(s.Plan(limited, 1, time.Minute)).To(And(
		HaveField("Faults", HaveExactElements(HaveField("Kind", Pause))),
		HaveField("LeftOut", ConsistOf("kill with container: true: no containers here"))))
}

func TestPresets(t *testing.T) {
	g, seen := NewWithT(t), map[Kind]bool{RollingRestart: true}
	for _, name := range Presets() {
		text, _ := PresetText(name)
		schedule, err := Load(name)
		g.Expect(err).NotTo(HaveOccurred())
		for seed := range uint64(30) {
			plan := mustPlan(g, text, seed)
			g.Expect(mustPlan(g, text, seed)).To(Equal(plan))
			var outages []outage
			for i, f := range plan.Faults {
				seen[f.Kind] = seen[f.Kind] || name == "everything" || name == "damage"
				g.Expect(f.At.Min + f.For.Min).To(BeNumerically("<=", 20*time.Second))
				for _, node := range f.Nodes[:len(f.Nodes)*countTrue(f.Kind.definition().down)] {
					outages = append(outages, outage{node, f.At.Min, f.end()})
				}
				plan.Faults[i].Scripted = true
			}
			if schedule.MaxDown > 0 {
				g.Expect(mostDown(outages, 0)).To(BeNumerically("<=", schedule.MaxDown))
			}
			if name == DefaultPreset {
				g.Expect(len(plan.Faults)).To(BeNumerically(">=", 20))
				g.Expect(mustPlan(g, text, seed+1).Faults[0].At).NotTo(Equal(plan.Faults[0].At))
			}
			g.Expect(mustPlan(g, plan.YAML(), 999).Faults).To(Equal(plan.Faults), "a plan written as a schedule")
		}
	}
	for _, kind := range Kinds() {
		g.Expect(seen[kind]).To(BeTrue(), "everything or damage has %s", kind)
	}
}

func TestAnImprovisedScheduleSuitsAnyTarget(t *testing.T) {
	g, bare := NewWithT(t), Target{Nodes: five.Nodes[:2], Lacks: map[Need]string{NeedFraming | NeedDisk | NeedClock: "lacking"}}
	for seed := range uint64(200) {
		for _, target := range []Target{five, bare} {
			plan, err := Improvise(rand.New(rand.NewPCG(seed, 0)), target, 100*time.Millisecond).Plan(target, seed, 2*time.Second)
			g.Expect(err).NotTo(HaveOccurred())
			g.Expect(len(plan.Faults) + len(plan.LeftOut)).NotTo(BeZero())
			g.Expect(plan.For(target)).To(Equal(plan))
		}
	}
}

func TestAHuntSparesAVariantAndDoesOnlyTheDamageThatIsEndured(t *testing.T) {
	g, target, drawn := NewWithT(t), five, map[string]bool{}
	target.Spared, target.Endures = []Kind{PowerLoss.With("torn"), Partition.With("one-way")}, []Kind{TruncateFile.With("keep")}
	for seed := range uint64(100) {
		plan, err := Improvise(rand.New(rand.NewPCG(seed, 0)), target, 100*time.Millisecond).Plan(target, seed, 2*time.Second)
		g.Expect(err).NotTo(HaveOccurred())
		damaged := map[string]bool{}
		for _, f := range plan.Faults {
			g.Expect(f.Torn || f.Shape == OneWay || f.Kind == WipeDisk || f.Kind == RollbackFile).To(BeFalse(), "%+v", f)
			drawn[string(f.Kind)] = true
			if f.Kind == TruncateFile {
				g.Expect(f.Keep).To(BeTrue())
				damaged[f.Nodes[0]] = true
			}
		}
		g.Expect(len(damaged)).To(BeNumerically("<=", 1))
	}
	g.Expect(drawn).To(And(HaveKey("power-loss"), HaveKey("partition"), HaveKey("truncate-file")))
	g.Expect(PowerLoss.With("tron").Validate()).To(MatchError(ContainSubstring("use one of torn, paths, when")))
}

func TestTheFilesystemAndPathsGoIntoThePlan(t *testing.T) {
	g := NewWithT(t)
	plan := mustPlan(g, `{filesystem: EXT4, steps: [{fault: power-loss, paths: "*.wal, snap/*", when: {After: Rename, paths: ["[a-z]*"]}}]}`, 1)
	g.Expect(plan.Filesystem).To(Equal(Ext4))
	g.Expect(plan.Faults[0].Fault).To(And(HaveField("Paths", []string{"*.wal", "snap/*"}), HaveField("When.After", DiskOp("rename"))))
	g.Expect(mustPlan(g, plan.YAML(), 1)).To(Equal(plan))
	for text, cause := range map[string]string{
		"{filesystem: xfs, steps: []}":                               `unknown filesystem "xfs"`,
		"steps: [{fault: bit-flip, paths: /var/data}]":               "relative to the data directory",
		"steps: [{fault: bit-flip, paths: 'a[b'}]":                   "is malformed",
		"steps: [{fault: kill, paths: a}]":                           "paths does not apply to kill",
		"steps: [{fault: kill, when: {prints: a, paths: b}}]":        "paths goes with",
		"steps: [{fault: kill, when: {before: open}}]":               `unknown operation "open"`,
		"steps: [{fault: kill, when: {before: write, after: sync}}]": "exactly one of",
	} {
		g.Expect(planText(text, 1)).Error().To(MatchError(And(HavePrefix("f.yaml:1:"), ContainSubstring(cause))))
	}
}

func TestWeights(t *testing.T) {
	g := NewWithT(t)
	plan := mustPlan(g, "steps: [{random: {every: 10ms, faults: [{fault: delay, weight: 3}, {fault: loss}]}}]", 1)
	delays := slices.DeleteFunc(plan.Faults, func(f Planned) bool { return f.Kind != Delay })
	g.Expect(len(delays)).To(BeNumerically("~", 1500, 100))
}

// Each picture has a row for each sender, with an x where the link is cut.
func TestShapes(t *testing.T) {
	for settings, want := range map[string]string{
		"nodes: [n1, n2]":                            ".xxxx x.xxx xx... xx... xx...",
		"nodes: leader":                              "..x.. ..x.. xx.xx ..x.. ..x..",
		"shape: majority, nodes: [n1, n2]":           "..xxx ..xxx xx... xx... xx...",
		"shape: halves, nodes: [leader, n3]":         ".x.xx x.x.. .x.xx x.x.. x.x..",
		"shape: bridge, nodes: [n1, n2, n3, n4, n5]": "...xx ...xx ..... xx... xx...",
		"shape: ring, nodes: all":                    "..xx. ...xx x...x xx... .xx..",
		"shape: one-way, nodes: n1":                  ".xxxx ..... ..... ..... .....",
		"shape: one-way, nodes: n1, direction: in":   "..... x.... x.... x.... x....",
		"links: [n1->n2, n4<->n5]":                   ".x... ..... ..... ....x ...x.",
	} {
		g := NewWithT(t)
		f := mustPlan(g, "steps: [{fault: partition, "+settings+"}]", 1).Faults[0].withLeader("n3", five.Nodes)
		picture := []byte("..... ..... ..... ..... .....")
		for _, l := range f.links(five.Nodes) {
			picture[6*slices.Index(five.Nodes, l.From)+slices.Index(five.Nodes, l.To)] = 'x'
		}
		g.Expect(string(picture)).To(Equal(want), settings)
	}
}

func TestDraw(t *testing.T) {
	g := NewWithT(t)
	var text strings.Builder
	g.Expect(mustPlan(g, "steps: [{wait: 10s}, {fault: kill, nodes: n2, for: 15s}, {fault: pause}]", 1).Draw(&text)).To(Succeed())
	g.Expect(text.String()).To(And(
		MatchRegexp(`n2 +\.{36}X{36}\n`), MatchRegexp(`1 +10s +10s +kill +n2`), ContainSubstring("left out: the schedule's last steps")))
}

func TestTheDocsShowEveryFaultAndShapeInExamplesThatWork(t *testing.T) {
	g := NewWithT(t)
	page, shown := readFile(g, "../docs/schedules.md"), ""
	for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(page, -1) {
		mustPlan(g, block[1], 1)
		shown += block[1]
	}
	for _, kind := range Kinds() {
		g.Expect(shown).To(ContainSubstring("fault: " + string(kind)))
	}
	for _, shape := range shapes {
		g.Expect(shown).To(ContainSubstring("shape: " + string(shape)))
	}
	for _, name := range slices.Concat(Presets(), yamlkeys.Names(faultKeys), yamlkeys.Names(triggerKeys)) {
		g.Expect(page).To(ContainSubstring("`" + name + "`"))
	}
	g.Expect(json.Valid(Schema())).To(BeTrue())
	g.Expect(readFile(g, "../docs/schedule.schema.json")).To(Equal(string(Schema())), "regenerate it with `splitvote plan --schema`")
}

func FuzzParse(f *testing.F) {
	text, _ := os.ReadFile("testdata/schedule-v1.yaml")
	f.Add(string(text))
	f.Fuzz(func(t *testing.T, text string) {
		if plan, err := planText(text, 1); err != nil && !strings.HasPrefix(err.Error(), "f.yaml") {
			t.Fatalf("the error names no file: %v", err)
		} else if err == nil && plan.Draw(&strings.Builder{}) != nil {
			t.Fatal("the plan cannot be drawn")
		}
	})
}
