// Package report writes a result as one HTML file that needs no network, or as JUnit XML.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
)

var (
	//go:embed report.html
	markup string
	//go:embed report.css
	style string
	//go:embed dom.js
	domScript string
	//go:embed charts.js
	chartsScript string
	//go:embed story.js
	storyScript string
	//go:embed figures.js
	figuresScript string
	//go:embed anomalies.js
	anomaliesScript string
)

// sharedMarkup is in both a run's page and an index.
const sharedMarkup = `{{define "notes"}}{{if or .Doubts .Warnings}}<ul id="notes">
{{range .Doubts}}<li><strong>Doubt:</strong> {{.Reason}}.{{with .Advice}} <strong>What to change:</strong> {{.}}.{{end}}</li>{{end}}
{{range .Warnings}}<li><strong>Warning:</strong> {{.}}.</li>{{end}}
</ul>{{end}}{{end}}
{{- define "reached"}}<ul id="reached">{{range .}}<li>
{{- if .Count}}✓ {{.Name}}: {{count .Count}}{{else}}<span class="quiet">– {{.Name}}: never</span>{{end -}}
</li>{{end}}</ul>{{end}}`

func parse(markup string) *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"count": count,
		"upper": func(s string) string { return strings.ToUpper(s[:min(len(s), 1)]) + s[min(len(s), 1):] },
	}).Parse(markup + sharedMarkup))
}

var page = parse(markup)

// view is what the template shows. Whatever came from a history reaches the page
// through html/template's escaping or, in the scripts, through textContent.
type view struct {
	*checker.Result
	Style  template.CSS
	Script template.JS
	Data   data
}

// Cause returns the number of the earliest wrong step, which what else broke
// most likely follows from; or 0 if there is none, or it is the headline.
func (v view) Cause() (number int) {
	all := v.Data.Anomalies
	for i, a := range all {
		if a.Property == "conformance" && a.Property != all[0].Property && (number == 0 || a.Time < all[number-1].Time) {
			number = i + 1
		}
	}
	return number
}

// Anomaly returns the one with that number.
func (v view) Anomaly(number int) finding.Anomaly { return v.Data.Anomalies[number-1].Anomaly }

// Write writes the report.
func Write(w io.Writer, result *checker.Result) error {
	return page.Execute(w, view{
		Result: result, Data: dataOf(result), Style: template.CSS(style),
		Script: template.JS(domScript + chartsScript + storyScript + figuresScript + anomaliesScript),
	})
}

// count groups a number's digits in threes.
func count(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
