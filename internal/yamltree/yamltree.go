// Package yamltree reads YAML into a plain tree that remembers its lines, within
// limits on size, depth and what aliases expand to.
package yamltree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
	"golang.org/x/text/encoding/unicode"
)

// The limits.
const (
	MaxBytes  = 256 << 10
	MaxValues = 100_000
	MaxDepth  = 64
)

// Kind is the shape of a Value.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	Scalar
	List
	Map
)

// Value is a node of the tree.
type Value struct {
	Kind   Kind
	Line   int
	Text   string
	Items  []*Value
	Fields []Field

	size, depth int // with aliases expanded
}

// Field is an entry of a Map.
type Field struct {
	Key   string
	Line  int
	Value *Value
}

// Get returns the entry of a Map with that key. Its Value is nil if there is none.
func (v *Value) Get(key string) Field {
	for i := 0; v != nil && i < len(v.Fields); i++ {
		if v.Fields[i].Key == key {
			return v.Fields[i]
		}
	}
	return Field{}
}

// Error is a fault at a line, or in the whole file if Line is 0.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return e.Message }

// Text returns a file in UTF-8 or UTF-16 as a string, with plain spaces and line ends.
func Text(r io.Reader) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return "", err
	}
	if len(raw) > MaxBytes {
		return "", &Error{0, fmt.Sprintf("the file is larger than the limit of %d KiB", MaxBytes>>10)}
	}
	return decode(raw)
}

// Read reads one YAML document, as Text does.
func Read(r io.Reader) (*Value, error) {
	text, err := Text(r)
	if err != nil {
		return nil, err
	}
	tokens := lexer.Tokenize(text)
	if err := checkNesting(tokens); err != nil {
		return nil, err
	}
	file, err := parser.Parse(tokens, 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		return nil, &Error{lineOf(syntax.GetToken()), "not valid YAML: " + syntax.GetMessage()}
	} else if err != nil {
		return nil, err
	}
	documents := slices.DeleteFunc(file.Docs, func(d *ast.DocumentNode) bool {
		return d.Body == nil || d.Body.Type() == ast.CommentType || d.Body.Type() == ast.DirectiveType
	})
	switch len(documents) {
	case 0:
		return &Value{Line: 1}, nil
	case 1:
		return anchors{}.build(documents[0].Body)
	default:
		return nil, &Error{lineOf(documents[1].Body.GetToken()), "a second YAML document: a file holds one"}
	}
}

func decode(raw []byte) (string, error) {
	encoding := unicode.UTF8.NewDecoder()
	// Without a byte-order mark, the zero beside the first ASCII character tells.
	if len(raw) > 1 && raw[0] != 0 && raw[1] == 0 {
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(raw) > 1 && raw[0] == 0 && raw[1] != 0 {
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	encoding.Transformer = unicode.BOMOverride(encoding.Transformer)
	text, err := encoding.Bytes(raw)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return "", &Error{0, "the file is not text in UTF-8 or UTF-16"}
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u00a0", " ").Replace(string(text)), nil
}

// checkNesting comes before the parser, which is slow on deep input.
func checkNesting(tokens token.Tokens) error {
	brackets, dashes := 0, 0
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets--
		default:
		}
		dashes++
		if t.Type != token.SequenceEntryType && t.Type != token.MappingKeyType {
			dashes = 0
		}
		if brackets+dashes > MaxDepth {
			return tooDeep(lineOf(t))
		}
	}
	return nil
}

func tooDeep(line int) error {
	return &Error{line, fmt.Sprintf("values nest more than %d deep", MaxDepth)}
}

func lineOf(t *token.Token) int {
	if t == nil || t.Position == nil {
		return 0
	}
	return t.Position.Line
}

type anchors map[string]*Value

func (a anchors) build(node ast.Node) (*Value, error) {
	if node == nil {
		return &Value{}, nil
	}
	v := &Value{Line: lineOf(node.GetToken()), size: 1}
	switch n := node.(type) {
	case *ast.NullNode:
	case *ast.TagNode:
		return a.build(n.Value)
	case *ast.AnchorNode:
		anchored, err := a.build(n.Value)
		a[n.Name.GetToken().Value] = anchored
		return anchored, err
	case *ast.AliasNode:
		name := n.Value.GetToken().Value
		if a[name] == nil {
			return nil, &Error{v.Line, fmt.Sprintf("no anchor &%s comes before this alias", name)}
		}
		return a[name], nil
	case *ast.SequenceNode:
		v.Kind = List
		for _, item := range n.Values {
			child, err := a.child(v, item)
			if err != nil {
				return nil, err
			}
			v.Items = append(v.Items, child)
		}
	case *ast.MappingNode:
		return v, a.fill(v, n.Values)
	case *ast.MappingValueNode:
		return v, a.fill(v, []*ast.MappingValueNode{n})
	case *ast.LiteralNode:
		v.Kind, v.Text = Scalar, n.Value.Value
	default:
		v.Kind, v.Text = Scalar, node.GetToken().Value
	}
	return v, nil
}

func (a anchors) child(parent *Value, node ast.Node) (*Value, error) {
	child, err := a.build(node)
	if err != nil {
		return nil, err
	}
	if parent.size += child.size; parent.size > MaxValues {
		return nil, &Error{parent.Line, fmt.Sprintf("with its aliases expanded, the file has more than %d values", MaxValues)}
	}
	if parent.depth = max(parent.depth, child.depth+1); parent.depth > MaxDepth {
		return nil, tooDeep(parent.Line)
	}
	return child, nil
}

func (a anchors) fill(v *Value, entries []*ast.MappingValueNode) error {
	v.Kind = Map
	var merged []Field
	for _, entry := range entries {
		child, err := a.child(v, entry.Value)
		if err != nil {
			return err
		}
		key := entry.Key.GetToken()
		if !entry.Key.IsMergeKey() {
			v.Fields = append(v.Fields, Field{key.Value, lineOf(key), child})
			continue
		}
		for _, base := range append([]*Value{child}, child.Items...) {
			merged = append(merged, base.Fields...)
		}
	}
	present := map[string]bool{}
	for _, f := range v.Fields {
		present[f.Key] = true
	}
	for _, f := range merged {
		if !present[f.Key] {
			v.Fields, present[f.Key] = append(v.Fields, f), true
		}
	}
	return nil
}
