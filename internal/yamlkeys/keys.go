// Package yamlkeys reads the maps of a YAML file by tables of their keys, with errors that have a line and a suggestion.
package yamlkeys

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/internal/yamltree"
)

// Key is one key of a map that describes a T. Reading,
// writing and the JSON Schema all go by these tables.
type Key[T any] struct {
	Name, Doc string
	Schema    string // a JSON Schema's members
	Read      func(into *T, v *yamltree.Value) error
	Write     func(from *T) string // YAML on one line; "" if it is not set
}

// Field makes the key for a field of a T.
func Field[T, V any](name, doc, schema string, at func(*T) *V, read func(*yamltree.Value) (V, error), write func(V) string) Key[T] {
	return Key[T]{
		Name: name, Doc: doc, Schema: schema,
		Read: func(into *T, v *yamltree.Value) (err error) {
			*at(into), err = read(v)
			return err
		},
		Write: func(from *T) string {
			if value := *at(from); !reflect.ValueOf(&value).Elem().IsZero() {
				return write(value)
			}
			return ""
		},
	}
}

// EnumSchema returns the members of the schema of one of some words.
func EnumSchema[Word ~string](words []Word) string {
	list, _ := json.Marshal(words)
	return `"enum":` + string(list)
}

// Names returns those of some keys.
func Names[T any](keys []Key[T]) []string {
	names := make([]string, len(keys))
	for i, k := range keys {
		names[i] = k.Name
	}
	return names
}

// At gives err a line, unless it has one.
func At(line int, err error) error {
	if _, located := errors.AsType[*yamltree.Error](err); err == nil || located {
		return err
	}
	return &yamltree.Error{Line: line, Message: err.Error()}
}

// ReadMap reads v's entries by the keys, and returns the line of each.
func ReadMap[T any](keys []Key[T], into *T, v *yamltree.Value) (lines map[string]int, err error) {
	names := Names(keys)
	if v.Kind != yamltree.Map {
		return nil, At(v.Line, fmt.Errorf("expected a map with keys such as %s", strings.Join(names[:min(len(names), 4)], ", ")))
	}
	lines = map[string]int{}
	for _, entry := range v.Fields {
		name, err := Choose("key", entry.Key, names)
		if err != nil {
			return nil, At(entry.Line, err)
		}
		if first, repeated := lines[name]; repeated {
			return nil, At(entry.Line, fmt.Errorf("%s was already given on line %d: remove one", name, first))
		}
		lines[name] = entry.Line
		if err := keys[slices.Index(names, name)].Read(into, entry.Value); err != nil {
			if _, located := errors.AsType[*yamltree.Error](err); !located {
				err = fmt.Errorf("%s: %w", name, err)
			}
			return nil, At(entry.Line, err)
		}
	}
	return lines, nil
}

// ReadList makes a reader of a list from that of an item.
func ReadList[T any](read func(*T, *yamltree.Value) error) func(*yamltree.Value) ([]T, error) {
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

// Block makes a reader of a map.
func Block[T any](keys func() []Key[T]) func(*yamltree.Value) (*T, error) {
	return func(v *yamltree.Value) (*T, error) {
		into := new(T)
		_, err := ReadMap(keys(), into, v)
		return into, err
	}
}

// ObjectSchema returns the members of a map's schema.
func ObjectSchema[T any](keys []Key[T]) string {
	properties := make([]string, len(keys))
	for i, k := range keys {
		properties[i] = fmt.Sprintf(`%q:{"description":%q,%s}`, k.Name, k.Doc, k.Schema)
	}
	return `"type":"object","additionalProperties":false,"properties":{` + strings.Join(properties, ",") + "}"
}

// Locate puts a file's name before an error, and its line if it has one.
func Locate(name string, err error) error {
	if located, ok := errors.AsType[*yamltree.Error](err); ok && located.Line > 0 {
		return fmt.Errorf("%s:%d: %w", name, located.Line, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// Document returns a JSON Schema with those members, indented.
func Document(title, members string) []byte {
	var indented bytes.Buffer
	if err := json.Indent(&indented, fmt.Appendf(nil, `{"$schema":"http://json-schema.org/draft-07/schema#","title":%q,%s}`, title, members), "", "  "); err != nil {
		panic(err) // the tables are constant
	}
	return append(indented.Bytes(), '\n')
}
