package nemesis

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/nemesis/internal/yamltree"
)

// key is one key of a map in a schedule file that describes a T. Reading,
// writing and the JSON Schema all go by these tables.
type key[T any] struct {
	name, doc string
	schema    string // a JSON Schema's members
	read      func(into *T, v *yamltree.Value) error
	write     func(from *T) string // YAML on one line; "" if it is not set
}

// field makes the key for a field of a T.
func field[T, V any](name, doc, schema string, at func(*T) *V, read func(*yamltree.Value) (V, error), write func(V) string) key[T] {
	return key[T]{
		name: name, doc: doc, schema: schema,
		read: func(into *T, v *yamltree.Value) (err error) {
			*at(into), err = read(v)
			return err
		},
		write: func(from *T) string {
			if value := *at(from); !reflect.ValueOf(&value).Elem().IsZero() {
				return write(value)
			}
			return ""
		},
	}
}

const (
	spanSchema   = `"$ref":"#/definitions/duration"`
	wordsSchema  = `"type":["string","array"],"items":{"type":"string"}`
	flagSchema   = `"type":"boolean"`
	numberSchema = `"type":"number","exclusiveMinimum":0`
	countSchema  = `"type":"integer","minimum":1`
)

func enumSchema[Word ~string](words []Word) string {
	list, _ := json.Marshal(words)
	return `"enum":` + string(list)
}

func plain[V any](v V) string { return fmt.Sprint(v) }

func writeWords(words []string) string { return "[" + strings.Join(words, ", ") + "]" }

func writeQuoted(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = strconv.Quote(word)
	}
	return writeWords(quoted)
}

func writeLinks(links []Link) string {
	words := make([]string, len(links))
	for i, l := range links {
		words[i] = l.From + "->" + l.To
	}
	return writeWords(words)
}

// commonKeys are those that every kind of fault takes.
var commonKeys = []string{"fault", "nodes", "count", "for", "when", "weight", "optional", "pinned"}

var faultKeys []key[Fault]

func newFaultKeys() []key[Fault] {
	return []key[Fault]{
		field("fault", "The kind of fault.", enumSchema(allKinds()), func(f *Fault) *Kind { return &f.Kind }, wordFrom("fault", allKinds()), plain),
		field("name", "Which custom fault.", `"type":"string"`, func(f *Fault) *string { return &f.Name }, readText, plain),
		field("shape", "The pattern of a partition.", enumSchema(shapes), func(f *Fault) *Shape { return &f.Shape }, wordFrom("shape", shapes), plain),
		{
			name: "nodes", doc: "Names, the roles leader, coordinators, rms and all, or a number of nodes to pick at random.",
			schema: `"type":["string","array","integer"],"items":{"type":"string"},"minimum":1`,
			read: func(f *Fault, v *yamltree.Value) (err error) {
				if _, notNumber := strconv.Atoi(v.Text); notNumber != nil {
					f.Nodes, err = readWords(v)
				} else {
					f.Count, err = wholeFrom(1)(v)
				}
				return err
			},
			write: func(f *Fault) string { return strings.TrimSuffix(writeWords(f.Nodes), "[]") },
		},
		field("count", "Pick this many of the nodes at random.", countSchema, func(f *Fault) *int { return &f.Count }, wholeFrom(1), plain),
		field("links", "Links such as n1->n2, or n1<->n2 for both ways.", wordsSchema, func(f *Fault) *[]Link { return &f.Links }, readLinks, writeLinks),
		field("direction", "Which of the nodes' links.", enumSchema(directions), func(f *Fault) *Direction { return &f.Direction }, wordFrom("direction", directions), plain),
		field("reset", "Reset connections instead of dropping packets.", flagSchema, func(f *Fault) *bool { return &f.Reset }, readFlag, plain),
		field("flap", "Turn the fault on and off, staying this long each time.", spanSchema, func(f *Fault) *Span { return &f.Flap }, readLength, plain),
		field("types", "The message types; all by default.", wordsSchema, func(f *Fault) *[]string { return &f.Types }, readWords, writeWords),
		field("chance", "The share of segments, messages, requests or replies that are hit.", `"type":["number","string"],"exclusiveMinimum":0,"maximum":1`, func(f *Fault) *float64 { return &f.Chance }, readPositive, plain),
		field("delay", "How late data, a message or an fsync is.", spanSchema, func(f *Fault) *Span { return &f.Delay }, readLength, plain),
		field("jitter", "The most by which the delay varies, either way.", spanSchema, func(f *Fault) *Span { return &f.Jitter }, readDuration, plain),
		field("bandwidth", "The limit for each link, such as 50kB/s.", `"type":"string"`, func(f *Fault) *int64 { return &f.Bandwidth }, readBandwidth, func(b int64) string { return plain(b) + "B/s" }),
		field("container", "Act on the whole container, through Docker.", flagSchema, func(f *Fault) *bool { return &f.Container }, readFlag, plain),
		field("torn", "Keep a random part of what was not synced.", flagSchema, func(f *Fault) *bool { return &f.Torn }, readFlag, plain),
		field("paths", "Act only on the files that one of these patterns fits, such as *.wal.", wordsSchema, func(f *Fault) *[]string { return &f.Paths }, readWords, writeQuoted),
		field("keep", "Leave the damage when the fault ends, for the cluster to repair.", flagSchema, func(f *Fault) *bool { return &f.Keep }, readFlag, plain),
		field("by", "How far the clock moves.", spanSchema, func(f *Fault) *Span { return &f.By }, readLength, plain),
		field("backward", "Move the clock back.", flagSchema, func(f *Fault) *bool { return &f.Backward }, readFlag, plain),
		field("rate", "How fast the clock runs; 1 is true.", numberSchema, func(f *Fault) *float64 { return &f.Rate }, readPositive, plain),
		field("for", "How long the fault lasts.", spanSchema, func(f *Fault) *Span { return &f.For }, readLength, plain),
		field("when", "Wait for this event first.", `"$ref":"#/definitions/trigger"`, func(f *Fault) **Trigger { return &f.When }, readTrigger, func(t *Trigger) string { return writeMap(triggerKeys, t) }),
		field("weight", "How often a random block picks this fault; 1 by default.", numberSchema, func(f *Fault) *float64 { return &f.Weight }, readPositive, plain),
		field("optional", "Leave the fault out where it cannot be injected.", flagSchema, func(f *Fault) *bool { return &f.Optional }, readFlag, plain),
		field("pinned", "Have shrinking keep the fault.", flagSchema, func(f *Fault) *bool { return &f.Pinned }, readFlag, plain),
	}
}

var triggerKeys = []key[Trigger]{
	field("sent", "A message of one of these types has left.", wordsSchema, func(t *Trigger) *[]string { return &t.Sent }, readWords, writeWords),
	field("syncing", "An fsync has begun and not returned.", flagSchema, func(t *Trigger) *bool { return &t.Syncing }, readFlag, plain),
	field("before", "This operation on a file is about to happen.", enumSchema(diskOps), func(t *Trigger) *DiskOp { return &t.Before }, wordFrom("operation", diskOps), plain),
	field("after", "This operation on a file has happened, and has not returned.", enumSchema(diskOps), func(t *Trigger) *DiskOp { return &t.After }, wordFrom("operation", diskOps), plain),
	field("paths", "Only on a file that one of these patterns fits.", wordsSchema, func(t *Trigger) *[]string { return &t.Paths }, readWords, writeQuoted),
	field("prints", "A line of output matches this regular expression.", `"type":"string"`, func(t *Trigger) *string { return &t.Prints }, readText, strconv.Quote),
	field("site", "This site is seen, as a hunt's table names it.", `"type":"string"`, func(t *Trigger) *string { return &t.Site }, readText, strconv.Quote),
	field("during", "Only in this stage of the server's life.", enumSchema(stages), func(t *Trigger) *Stage { return &t.During }, wordFrom("stage", stages), plain),
	field("skip", "Let this many occurrences pass first.", `"type":"integer","minimum":0`, func(t *Trigger) *int { return &t.Skip }, wholeFrom(0), plain),
	field("node", "Where it happens; the fault's first node by default.", `"type":"string"`, func(t *Trigger) *string { return &t.Node }, readText, plain),
	field("within", "How long to wait; 1s by default.", spanSchema, func(t *Trigger) *Span { return &t.Within }, readLength, plain),
}

func readTrigger(v *yamltree.Value) (*Trigger, error) {
	if v.Kind != yamltree.Map {
		return nil, errors.New("expected a map such as {sent: commit} or {syncing: true}")
	}
	t := &Trigger{}
	_, err := readMap(triggerKeys, t, v)
	return t, err
}

func keyNames[T any](keys []key[T]) []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.name
	}
	return names
}

func writeEntries[T any](keys []key[T], from *T) (entries []string) {
	for _, k := range keys {
		if text := k.write(from); text != "" {
			entries = append(entries, k.name+": "+text)
		}
	}
	return entries
}

func writeMap[T any](keys []key[T], from *T) string {
	return "{" + strings.Join(writeEntries(keys, from), ", ") + "}"
}
