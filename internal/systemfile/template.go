package systemfile

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/internal/yamltree"
)

// The limits of one template.
const (
	maxRendered  = 1 << 20
	maxRendering = 5 * time.Second
)

// text is a template over a host. The zero value is the empty text.
type text struct {
	template *template.Template
	raw      string
	line     int
}

func parseText(raw string, line int) (text, error) {
	parsed, err := template.New("").Parse(raw)
	if err != nil {
		return text{}, explain(err)
	}
	return text{parsed, raw, line}, nil
}

func readText(v *yamltree.Value) (text, error) {
	raw, err := readExact(v)
	if err != nil {
		return text{}, err
	}
	return parseText(raw, v.Line)
}

func readWordList(v *yamltree.Value) ([]text, error) {
	if v.Kind != yamltree.List {
		return nil, errors.New("expected a list of words, such as [--port, '{{.Port \"main\"}}']: no shell splits a text")
	}
	return listOf(readText)(v)
}

// view is a host as a template sees it. Unlike splitvote.Host, it refuses a port or a node that there is not.
type view struct {
	splitvote.Host
	ports []string
}

var viewMembers = []string{"Name", "Number", "Nodes", "DataDir", "ConfigDir", "IP", "Port", "Listen", "Peer", "PeerIP", "PeerPort"}

func (v view) Number() int { return slices.Index(v.Nodes, v.Name) + 1 }

func (v view) Listen(port string) (string, error) {
	port, err := yamlkeys.Choose("port", port, v.ports)
	return v.Host.Listen(port), err
}

func (v view) Port(port string) (string, error) {
	port, err := yamlkeys.Choose("port", port, v.ports)
	return v.Host.Port(port), err
}

func (v view) Peer(node, port string) (string, error) {
	node, nodeErr := yamlkeys.Choose("node", node, v.Nodes)
	port, err := yamlkeys.Choose("port", port, v.ports)
	return v.Host.Peer(node, port), errors.Join(nodeErr, err)
}

func (v view) PeerIP(node string) (string, error) {
	addr, err := v.Peer(node, v.ports[0])
	ip, _, _ := net.SplitHostPort(addr)
	return ip, err
}

func (v view) PeerPort(node, port string) (string, error) {
	addr, err := v.Peer(node, port)
	_, number, _ := net.SplitHostPort(addr)
	return number, err
}

// bounded is a strings.Builder that fails beyond maxRendered.
type bounded struct{ strings.Builder }

func (b *bounded) Write(data []byte) (int, error) {
	if b.Len()+len(data) > maxRendered {
		return 0, fmt.Errorf("it gives more than the limit of %d KiB", maxRendered>>10)
	}
	return b.Builder.Write(data)
}

func (t text) try(v view) (string, error) {
	var out bounded
	if t.template == nil {
		return "", nil
	}
	err := t.template.Execute(&out, v)
	return out.String(), err
}

// render is for a text that check has passed for the same node. All that differs now is the addresses.
func (t text) render(v view) string {
	rendered, _ := t.try(v)
	return rendered
}

func renderAll(texts []text, v view) []string {
	rendered := make([]string, len(texts))
	for i, t := range texts {
		rendered[i] = t.render(v)
	}
	return rendered
}

// check tries texts on a host that has no addresses yet.
func check(v view, texts ...text) error {
	for _, t := range texts {
		done := make(chan error, 1)
		go func() {
			_, err := t.try(v)
			done <- err
		}()
		select {
		case err := <-done:
			if err != nil {
				return yamlkeys.At(t.line, explain(err))
			}
		case <-time.After(maxRendering):
			return yamlkeys.At(t.line, fmt.Errorf("the template takes longer than the limit of %s", maxRendering))
		}
	}
	return nil
}

var (
	templatePrefix = regexp.MustCompile(`^template: [:\d]*( executing "")? `)
	unknownMember  = regexp.MustCompile(`can't evaluate field (\w+) in type \S*view|function "(\w+)" not defined`)
)

// explain words the error of a template for someone who does not know Go.
func explain(err error) error {
	message := templatePrefix.ReplaceAllString(err.Error(), "")
	if match := unknownMember.FindStringSubmatch(message); match != nil {
		member, unknown := yamlkeys.Choose("name in a template", match[1]+match[2], viewMembers)
		if unknown == nil {
			unknown = fmt.Errorf("write .%s in the template, not %s", member, match[1]+match[2])
		}
		return unknown
	}
	if strings.Contains(message, "wrong number of args") {
		message += `, as in {{.Port "main"}} and {{.Peer "n2" "main"}}`
	}
	return fmt.Errorf("in the template: %s", message)
}
