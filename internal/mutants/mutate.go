package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"slices"
	"strings"
)

// variable names the mutant that a process is. One build holds them all, each behind a test of its number.
const variable = "SPLITVOTE_MUTANT"

// switchSource is added to each package that has mutants.
const switchSource = `package %s

import (
	"os"
	"strconv"
)

var mutant, _ = strconv.Atoi(os.Getenv("` + variable + `"))
`

// mutant is one small change to the source.
type mutant struct {
	ID     int    `json:"id"` // from 1
	File   string `json:"file"`
	Line   int    `json:"line"`
	Change string `json:"change"`
}

// insertion is text that goes into the source at an offset.
type insertion struct {
	offset int
	text   string
}

// mutator finds the mutants of one file.
type mutator struct {
	files      *token.FileSet
	source     string
	mutants    []mutant
	insertions []insertion
}

// mutate appends a file's mutants to those before it, and returns the source that holds them.
func mutate(before []mutant, path, source string) (all []mutant, mutated string, err error) {
	m := mutator{files: token.NewFileSet(), source: source, mutants: before}
	file, err := parser.ParseFile(m.files, path, source, 0)
	if err != nil {
		return nil, "", err
	}
	ast.Inspect(file, m.visit)
	slices.SortStableFunc(m.insertions, func(a, b insertion) int { return cmp.Compare(a.offset, b.offset) })
	var text strings.Builder
	done := 0
	for _, i := range m.insertions {
		text.WriteString(source[done:i.offset] + i.text)
		done = i.offset
	}
	return m.mutants, text.String() + source[done:], nil
}

func (m *mutator) visit(n ast.Node) bool {
	switch n := n.(type) {
	case *ast.FuncDecl:
		return n.Name.Name != "Close" // what a process leaves open as it ends harms only a test that goes on
	case *ast.BlockStmt:
		m.statements(n.List)
	case *ast.CaseClause:
		m.statements(n.Body)
	case *ast.IfStmt:
		m.condition(n.Cond)
	case *ast.SwitchStmt:
		for _, clause := range n.Body.List {
			if cases := clause.(*ast.CaseClause).List; n.Tag == nil && len(cases) == 1 {
				m.condition(cases[0])
			}
		}
	case *ast.ReturnStmt:
		if len(n.Results) == 1 && isLogical(n.Results[0]) {
			m.condition(n.Results[0])
		}
	}
	return true
}

// statements leaves out each call and each assignment in turn.
func (m *mutator) statements(list []ast.Stmt) {
	for _, s := range list {
		switch s := s.(type) {
		case *ast.AssignStmt:
			if s.Tok == token.DEFINE {
				continue
			}
		case *ast.ExprStmt, *ast.IncDecStmt:
		default:
			continue
		}
		m.wrap(s, fmt.Sprintf("if mutant != %d { ", m.add(s, "`%s` is left out")), " }")
	}
}

func isLogical(e ast.Expr) bool {
	b, binary := ast.Unparen(e).(*ast.BinaryExpr)
	return binary && (b.Op == token.LAND || b.Op == token.LOR)
}

var shifted = map[token.Token]token.Token{token.LSS: token.LEQ, token.LEQ: token.LSS, token.GTR: token.GEQ, token.GEQ: token.GTR}

// condition has each of its operands be always true, always false, and off by one.
func (m *mutator) condition(e ast.Expr) {
	b, binary := ast.Unparen(e).(*ast.BinaryExpr)
	if isLogical(e) {
		m.condition(b.X)
		m.condition(b.Y)
		return
	}
	prefix := fmt.Sprintf("(mutant == %d || mutant != %d && ", m.add(e, "`%s` is always true"), m.add(e, "`%s` is always false"))
	if binary && shifted[b.Op] != 0 {
		id := m.add(e, "`%s` has "+shifted[b.Op].String())
		prefix += fmt.Sprintf("(mutant == %d && %s %s %s || mutant != %[1]d && ", id, m.text(b.X), shifted[b.Op], m.text(b.Y))
	} else {
		prefix += "("
	}
	m.wrap(e, prefix, "))")
}

func (m *mutator) offset(p token.Pos) int { return m.files.Position(p).Offset }

func (m *mutator) text(n ast.Node) string { return m.source[m.offset(n.Pos()):m.offset(n.End())] }

func (m *mutator) wrap(n ast.Node, prefix, suffix string) {
	m.insertions = append(m.insertions, insertion{m.offset(n.Pos()), prefix}, insertion{m.offset(n.End()), suffix})
}

// add returns the new mutant's number. The format describes it, given the text that it changes.
func (m *mutator) add(n ast.Node, format string) int {
	at, text := m.files.Position(n.Pos()), fmt.Sprintf("%.70s", strings.Join(strings.Fields(m.text(n)), " "))
	m.mutants = append(m.mutants, mutant{ID: len(m.mutants) + 1, File: at.Filename, Line: at.Line, Change: fmt.Sprintf(format, text)})
	return len(m.mutants)
}
