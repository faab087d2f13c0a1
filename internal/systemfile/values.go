package systemfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/internal/yamltree"
)

// This file reads the kinds of value that several keys have.

// The members of their JSON Schemas.
const (
	stringSchema   = `"type":"string"`
	textSchema     = `"type":["string","number","boolean"]`
	textsSchema    = `"type":"array","items":{` + textSchema + `}`
	wordsSchema    = `"type":["string","array"],"items":{"type":"string"}`
	flagSchema     = `"type":"boolean"`
	countSchema    = `"type":"integer","minimum":1`
	wholeSchema    = `"type":"integer","minimum":0`
	numberSchema   = `"type":"number","minimum":0`
	durationSchema = `"type":"string","pattern":"^([0-9.]+ *(ns|us|µs|ms|s|m|h))+$"`
	portsSchema    = `"type":"object","additionalProperties":{"type":"integer","minimum":1,"maximum":65535}`
	commandSchema  = `"$ref":"#/definitions/command"`
	commandsSchema = `"type":"array","items":{` + commandSchema + `}`
)

// key makes the key for a field of a T.
func key[T, V any](name, doc, schema string, at func(*T) *V, read func(*yamltree.Value) (V, error)) yamlkeys.Key[T] {
	return yamlkeys.Field(name, doc, schema, at, read, nil)
}

// pointer makes a reader of a value that must be told from its absence.
func pointer[V any](read func(*yamltree.Value) (V, error)) func(*yamltree.Value) (*V, error) {
	return func(v *yamltree.Value) (*V, error) {
		value, err := read(v)
		return &value, err
	}
}

// readExact keeps the space round a value. It refuses one in which the decoder had to replace a byte.
func readExact(v *yamltree.Value) (string, error) {
	if v.Kind == yamltree.Map && len(v.Fields) <= 1 {
		return "", errors.New(`expected a text; one that begins with {{ or has a colon and a space needs quotes, as in "{{.IP}}"`)
	}
	if _, err := yamlkeys.ReadText(v); err != nil {
		return "", err
	}
	return v.Text, checkDecoded(v.Text)
}

func checkDecoded(text string) error {
	if strings.ContainsRune(text, '\uFFFD') {
		return errors.New("it has a byte that is not UTF-8: save the file as UTF-8")
	}
	return nil
}

func readString(v *yamltree.Value) (string, error) {
	text, err := readExact(v)
	return strings.TrimSpace(text), err
}

// readStrings takes a list, or one item alone.
func readStrings(v *yamltree.Value) ([]string, error) { return oneOrList(v, readString) }

func oneOrList[T any](v *yamltree.Value, read func(*yamltree.Value) (T, error)) ([]T, error) {
	if v.Kind != yamltree.List {
		v = &yamltree.Value{Kind: yamltree.List, Items: []*yamltree.Value{v}}
	}
	return listOf(read)(v)
}

func listOf[T any](read func(*yamltree.Value) (T, error)) func(*yamltree.Value) ([]T, error) {
	return yamlkeys.ReadList(func(into *T, item *yamltree.Value) (err error) {
		*into, err = read(item)
		return yamlkeys.At(item.Line, err)
	})
}

// readWords is yamlkeys.ReadWords for a list that may be empty.
func readWords(v *yamltree.Value) ([]string, error) {
	if v.Kind == yamltree.List && len(v.Items) == 0 {
		return []string{}, nil
	}
	return yamlkeys.ReadWords(v)
}

// mapOf makes a reader of a map whose keys are the user's. It keeps their order.
func mapOf[T any](example string, read func(yamltree.Field) (T, error)) func(*yamltree.Value) ([]T, error) {
	return func(v *yamltree.Value) (items []T, err error) {
		if v.Kind != yamltree.Map {
			return nil, fmt.Errorf("expected a map, such as %s", example)
		}
		for i, field := range v.Fields {
			if first := slices.IndexFunc(v.Fields[:i], func(f yamltree.Field) bool { return f.Key == field.Key }); first >= 0 {
				return nil, yamlkeys.At(field.Line, fmt.Errorf("%s was already given on line %d: remove one", field.Key, v.Fields[first].Line))
			}
			item, err := read(field)
			if _, located := errors.AsType[*yamltree.Error](err); err != nil && !located {
				err = fmt.Errorf("%s: %w", field.Key, err)
			}
			if err != nil {
				return nil, yamlkeys.At(field.Line, err)
			}
			items = append(items, item)
		}
		return items, nil
	}
}

var readDuration = yamlkeys.Scalar(func(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("expected a time with its unit, such as 500ms or 20s, not %.40q", text)
	}
	return d, nil
})

func wholeIn(least, most int) func(*yamltree.Value) (int, error) {
	return func(v *yamltree.Value) (int, error) {
		n, err := yamlkeys.WholeFrom(least)(v)
		if err == nil && n > most {
			err = fmt.Errorf("expected a whole number from %d to %d, not %d", least, most, n)
		}
		return n, err
	}
}

// numberTo reads one from 0 up.
func numberTo(most float64) func(*yamltree.Value) (float64, error) {
	return func(v *yamltree.Value) (float64, error) {
		if zero, err := strconv.ParseFloat(v.Text, 64); err == nil && zero == 0 {
			return 0, nil
		}
		x, err := yamlkeys.ReadPositive(v)
		if err == nil && x > most {
			err = fmt.Errorf("expected a number from 0 to %g, not %g", most, x)
		}
		return x, err
	}
}

// port is one of the system's. Its number is 0 where the host may choose.
type port struct {
	name   string
	number int
}

var readNumberedPorts = mapOf("{main: 8080}", func(f yamltree.Field) (port, error) {
	number, err := wholeIn(1, math.MaxUint16)(f.Value)
	return port{f.Key, number}, err
})

func readPorts(v *yamltree.Value) (ports []port, err error) {
	if v.Kind == yamltree.Map {
		return readNumberedPorts(v)
	}
	names, err := yamlkeys.ReadWords(v)
	for i, name := range names {
		if _, notNumber := strconv.Atoi(name); notNumber == nil || name == "" || slices.Contains(names[:i], name) {
			return nil, fmt.Errorf("each port needs a name of its own, as in [client, peer] or {client: 2379}, and %q is none", name)
		}
		ports = append(ports, port{name: name})
	}
	return ports, err
}
