// Package report writes a result as one HTML file that needs no network.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/overview"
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
	//go:embed anomalies.js
	anomaliesScript string
)

var functions = template.FuncMap{
	"count": count,
	"upper": func(s string) string { return strings.ToUpper(s[:min(len(s), 1)]) + s[min(len(s), 1):] },
}

var page = template.Must(template.New("report").Funcs(functions).Parse(markup))

// view is what the template shows. Whatever came from a history reaches the page
// through html/template's escaping or, in the scripts, through textContent.
type view struct {
	*checker.Result
	Style  template.CSS
	Script template.JS
	Data   data
}

// data is what the scripts draw.
type data struct {
	Nodes      []string           `json:"nodes"`
	Overview   overview.Overview  `json:"overview"`
	Anomalies  []finding.Anomaly  `json:"anomalies"`
	Groups     []finding.Group    `json:"groups"`
	Properties []finding.Property `json:"properties"`
}

// Write writes the report.
func Write(w io.Writer, result *checker.Result) error {
	d := data{Overview: result.Overview, Anomalies: result.Anomalies, Groups: result.Groups, Properties: result.Properties}
	if result.Run != nil {
		d.Nodes = result.Run.Nodes
	}
	d.Overview.Faults = slices.Clone(d.Overview.Faults)
	for i := range d.Overview.Faults {
		// Links are most of a fault's size, and only the diagrams need them.
		if f := &d.Overview.Faults[i]; len(f.Nodes) > 0 && !during(result.Anomalies, f.From, f.To) {
			f.Links = nil
		}
	}
	return page.Execute(w, view{
		Result: result, Data: d, Style: template.CSS(style),
		Script: template.JS(domScript + chartsScript + anomaliesScript),
	})
}

func during(anomalies []finding.Anomaly, from, to time.Duration) bool {
	return slices.ContainsFunc(anomalies, func(a finding.Anomaly) bool {
		return len(a.Events) > 0 && a.Events[0].Time <= to && from <= a.Events[len(a.Events)-1].Time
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
