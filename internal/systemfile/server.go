package systemfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/container"
	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/internal/yamltree"
)

// server is a map of that name.
type server struct {
	place
	splitvote.Server  // the keys that are no templates
	args, env, health []text
	dir               text
	setup             []command
	config            []config
	ports             []port
}

var serverKeys = []yamlkeys.Key[server]{
	key("program", "An executable on this machine; with an image or a dockerfile, one in that.", stringSchema, func(s *server) *string { return &s.Program }, readString),
	key("image", "An image. It is pulled if the engine lacks it.", stringSchema, func(s *server) *string { return &s.Image }, readString),
	key("dockerfile", "The path of one. Its directory is the build's context.", stringSchema, func(s *server) *string { return &s.Dockerfile }, readString),
	key("go", "A Go main package.", stringSchema, func(s *server) *string { return &s.Go }, readString),
	key("args", "The arguments; in an image by default the image's.", textsSchema, func(s *server) *[]text { return &s.args }, readWordList),
	key("env", "Further variables.", `"type":["object","array"],"additionalProperties":{`+textSchema+`},"items":{"type":"string"}`, func(s *server) *[]text { return &s.env }, readEnv),
	key("files", "Further files and directories of this machine that a container needs. They keep their paths.", wordsSchema, func(s *server) *[]string { return &s.Files }, readStrings),
	key("setup", "Commands that run once, before the first start.", commandsSchema, func(s *server) *[]command { return &s.setup }, listOf(readCommand)),
	key("config", "Files to write before the first start, by their paths. A relative one is in the data directory.", `"type":"object","additionalProperties":{"anyOf":[{"type":"string"},{"$ref":"#/definitions/config"}]}`,
		func(s *server) *[]config { return &s.config }, mapOf("{server.conf: \"port 80\"}", readConfig)),
	key("dir", "The working directory; by default the image's, or else that of this file.", stringSchema, func(s *server) *text { return &s.dir }, readText),
	key("user", "Whom it runs as in place of root.", textSchema, func(s *server) *string { return &s.User }, readString),
	key("ready", "A regular expression. The server is not ready before it has printed a line that matches.", stringSchema, func(s *server) *string { return &s.Ready }, func(v *yamltree.Value) (string, error) {
		pattern, err := readString(v)
		_, malformed := regexp.Compile(pattern)
		return pattern, cmp.Or(err, malformed)
	}),
	key("health", "A command. At its first start the server is not ready before that has succeeded.", textsSchema, func(s *server) *[]text { return &s.health }, readWordList),
	key("data_dir", "Where a server in a container keeps its data, if it cannot be told.", stringSchema, func(s *server) *string { return &s.DataDir }, readString),
	key("ports", "The numbers on which it listens in a container, if it cannot be told.", portsSchema, func(s *server) *[]port { return &s.ports }, readNumberedPorts),
}

func readServer(v *yamltree.Value) (s *server, err error) {
	s = &server{}
	s.place, err = readPlaced(serverKeys, s, v)
	return s, err
}

func readEnv(v *yamltree.Value) ([]text, error) {
	if v.Kind == yamltree.List {
		return listOf(func(item *yamltree.Value) (text, error) {
			if item.Kind == yamltree.Scalar && !strings.Contains(item.Text, "=") {
				return text{}, fmt.Errorf("expected NAME=value, not %.40q", item.Text)
			}
			return readText(item)
		})(v)
	}
	return mapOf("{TZ: UTC}", func(f yamltree.Field) (text, error) {
		value, err := readExact(f.Value)
		if err != nil {
			return text{}, err
		}
		return parseText(f.Key+"="+value, f.Line)
	})(v)
}

// command is a list of words, or a map with one.
type command struct {
	place
	args  []text
	stdin text
	node  string
}

var commandKeys = []yamlkeys.Key[command]{
	key("command", "The program and its arguments.", textsSchema, func(c *command) *[]text { return &c.args }, readWordList),
	key("stdin", "What it reads.", stringSchema, func(c *command) *text { return &c.stdin }, readText),
	key("node", "In init: where it runs, or all; by default the first node that serves clients.", stringSchema, func(c *command) *string { return &c.node }, readString),
}

func readCommand(v *yamltree.Value) (c command, err error) {
	switch c.line = v.Line; v.Kind {
	case yamltree.Map:
		c.place, err = readPlaced(commandKeys, &c, v)
	case yamltree.List:
		c.args, err = readWordList(v)
	default:
		err = errors.New("each command is a list of words of its own, as in `- [initdb, --no-sync]`: no shell splits a text")
	}
	if err == nil && len(c.args) == 0 {
		err = errors.New("the command is empty")
	}
	return c, err
}

// render returns a command for a host. One in an image has that image's programs, and any other this machine's.
func (l *loader) render(c command, h splitvote.Host) splitvote.Command {
	v, nodes := view{h, l.Test.System.Ports}, l.Test.System.Nodes
	rendered := splitvote.Command{Args: renderAll(c.args, v), Stdin: c.stdin.render(v)}
	if len(c.args) > 0 && !slices.ContainsFunc(nodes, func(n splitvote.Node) bool { return n.Name == h.Name && inImage(n.Server) }) {
		rendered.Args[0] = cmp.Or(l.programs[c.args[0].raw], rendered.Args[0])
	}
	return rendered
}

// config is one entry of that map.
type config struct {
	path, text text
	template   string
	mode       fs.FileMode
}

var configKeys = []yamlkeys.Key[config]{
	key("text", "What the file holds.", stringSchema, func(c *config) *text { return &c.text }, readText),
	key("template", "A file with that text.", stringSchema, func(c *config) *string { return &c.template }, readString),
	key("mode", "Its permissions in octal; 0644 by default.", `"type":["string","integer"]`, func(c *config) *fs.FileMode { return &c.mode }, yamlkeys.Scalar(func(text string) (fs.FileMode, error) {
		mode, err := strconv.ParseUint(strings.TrimPrefix(text, "0o"), 8, 9)
		if err != nil || mode == 0 {
			return 0, fmt.Errorf("expected permissions in octal, such as 0600, not %.40q", text)
		}
		return fs.FileMode(mode), nil
	})),
}

func readConfig(f yamltree.Field) (c config, err error) {
	if c.path, err = parseText(f.Key, f.Line); err != nil {
		return c, err
	}
	if f.Value.Kind != yamltree.Map {
		c.text, err = readText(f.Value)
		return c, err
	}
	at, err := readPlaced(configKeys, &c, f.Value)
	if err == nil && at.has("text") == at.has("template") {
		err = errors.New("it needs either text or template")
	}
	return c, err
}

func inImage(s *splitvote.Server) bool { return s.Image != "" || s.Dockerfile != "" }

// program returns the path of one that the file names, on this machine.
func (l *loader) program(written string) (string, error) {
	name := written
	if strings.Contains(name, "/") {
		name = l.path(name)
	}
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("there is no program %q here: install it, or give its path, which may be relative to this file", name)
	}
	l.Needs, l.programs[written] = append(l.Needs, path), path
	return path, nil
}

// needArguments notes the files beside this one that a command names, such as a script.
func (l *loader) needArguments(args []text) {
	for _, arg := range args {
		if info, err := os.Stat(l.path(arg.raw)); err == nil && info.Mode().IsRegular() {
			l.Needs = append(l.Needs, l.path(arg.raw))
		}
	}
}

// equip checks a command that runs beside a server. A program of this machine is taken along into a container.
func (l *loader) equip(s *splitvote.Server, v view, c command) error {
	if len(c.args) > 0 && !inImage(s) && !strings.Contains(c.args[0].raw, "{{") {
		path, err := l.program(c.args[0].raw)
		if err != nil {
			return yamlkeys.At(c.args[0].line, err)
		}
		s.Files = append(s.Files, path)
	}
	l.needArguments(c.args)
	return check(v, append(slices.Clip(c.args), c.stdin)...)
}

// locate makes the server's paths absolute, and checks that it says where it comes from.
func (l *loader) locate(from *server) (s splitvote.Server, err error) {
	s, s.Files = from.Server, nil
	switch {
	case s.Program+s.Go+s.Image+s.Dockerfile == "":
		return s, from.errorf("", "the server needs a program, an image, a dockerfile or a go package")
	case s.Go != "" && s.Program != "" || s.Image != "" && s.Dockerfile != "":
		return s, from.errorf("", "the server has both go and program, or both image and dockerfile: remove one")
	case s.DataDir != "" && !filepath.IsAbs(s.DataDir):
		return s, from.errorf("data_dir", "data_dir is an absolute path in the container, not %q", s.DataDir)
	case s.Program != "" && !inImage(&s):
		if s.Program, err = l.program(s.Program); err != nil {
			return s, from.errorf("program", "%w", err)
		}
	case strings.HasPrefix(s.Go, "."):
		s.Go = l.path(s.Go)
	}
	s.Container.Image.Pull, s.Container.LocalClients = container.IfMissing, !inImage(&s)
	if s.Dockerfile != "" {
		s.Dockerfile = l.path(s.Dockerfile)
		if _, err := os.Stat(s.Dockerfile); err != nil {
			return s, from.errorf("dockerfile", "%w", err)
		}
	}
	for _, file := range from.Files {
		if _, err := os.Stat(l.path(file)); err != nil {
			return s, from.errorf("files", "%w", err)
		}
		s.Files, l.Needs = append(s.Files, l.path(file)), append(l.Needs, l.path(file))
	}
	return s, nil
}

// serverFor returns a node's. v is its host, with no addresses yet.
func (l *loader) serverFor(from *server, v view) (splitvote.Server, error) {
	s, err := l.locate(from)
	if err != nil {
		return s, err
	}
	for _, c := range append(slices.Clip(from.setup), command{args: from.health}) {
		if c.node != "" {
			return s, c.errorf("node", "node is for the commands of init; this one runs on each node that has the server")
		} else if err := l.equip(&s, v, c); err != nil {
			return s, err
		}
	}
	for i := range from.config {
		if err := l.loadTemplate(&from.config[i], v); err != nil {
			return s, err
		}
	}
	l.needArguments(from.args)
	on := func(h splitvote.Host) view { return view{h, v.ports} }
	if from.has("args") {
		s.Args = func(h splitvote.Host) []string { return renderAll(from.args, on(h)) }
	}
	s.Env = func(h splitvote.Host) []string { return renderAll(from.env, on(h)) }
	s.Health = func(h splitvote.Host) []string { return l.render(command{args: from.health}, h).Args }
	s.Dir = func(h splitvote.Host) string {
		if inImage(&s) {
			return from.dir.render(on(h))
		}
		return l.path(from.dir.render(on(h)))
	}
	s.Setup = func(h splitvote.Host) (commands []splitvote.Command) {
		for _, c := range from.setup {
			commands = append(commands, l.render(c, h))
		}
		return commands
	}
	s.Config = func(h splitvote.Host) (files []splitvote.File) {
		for _, c := range from.config {
			files = append(files, splitvote.File{Path: c.path.render(on(h)), Text: c.text.render(on(h)), Mode: c.mode})
		}
		return files
	}
	return s, check(v, slices.Concat(from.args, from.env, []text{from.dir})...)
}

func (l *loader) loadTemplate(c *config, v view) error {
	if c.template != "" {
		raw, err := l.text(c.template)
		if err == nil {
			c.text, err = parseText(raw, c.path.line)
		}
		if err = cmp.Or(err, checkDecoded(raw)); err != nil {
			return yamlkeys.At(c.path.line, fmt.Errorf("the template %s: %v", c.template, err)) //nolint:errorlint // a line in it is not one of this file
		}
	}
	return check(v, c.path, c.text)
}
