package bench

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

const (
	panelWidth, panelHeight = 300, 220
	marginLeft, marginTop   = 64, 64
)

// strokes differ in their dashes as well as their colours.
var strokes = []string{`"#0b5cc4"`, `"#17692f" stroke-dasharray="7 3"`, `"#8a5a00" stroke-dasharray="2 3"`, `"#b8231c" stroke-dasharray="10 3 2 3"`}

// Chart draws throughput and median latency against the clients, on logarithmic axes, as SVG.
func Chart(w io.Writer, rows []Row) error {
	var systems []string
	for _, r := range rows {
		if !slices.Contains(systems, r.System) {
			systems = append(systems, r.System)
		}
	}
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">`+"\n"+
		`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", 2*(panelWidth+marginLeft)+24, panelHeight+marginTop+44)
	for i, name := range systems {
		fmt.Fprintf(&svg, `<path d="M%d 16h32" stroke-width="2" stroke=%s/><text x="%d" y="20">%s</text>`+"\n", marginLeft+120*i, strokes[i%len(strokes)], marginLeft+120*i+38, name)
	}
	panel(&svg, marginLeft, "Committed transactions a second", systems, rows, func(r Row) float64 { return r.Rate })
	panel(&svg, 2*marginLeft+panelWidth, "Median latency, ms", systems, rows, func(r Row) float64 { return r.P50 })
	_, err := io.WriteString(w, svg.String()+"</svg>\n")
	return err
}

func panel(svg *strings.Builder, left float64, title string, systems []string, rows []Row, value func(Row) float64) {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return value(r) <= 0 })
	slices.SortStableFunc(rows, func(a, b Row) int { return a.Clients - b.Clients })
	low, high, most := math.Inf(1), math.Inf(-1), 2.0
	for _, r := range rows {
		low, high, most = min(low, math.Floor(math.Log10(value(r)))), max(high, math.Floor(math.Log10(value(r)))+1), max(most, float64(r.Clients))
	}
	x := func(clients int) float64 { return left + panelWidth*math.Log(float64(clients))/math.Log(most) }
	y := func(power float64) float64 { return marginTop + panelHeight*(high-power)/(high-low) }
	fmt.Fprintf(svg, `<text x="%g" y="%d" font-weight="bold">%s</text><text x="%g" y="%d" text-anchor="middle">clients</text>`+"\n",
		left, marginTop-14, title, left+panelWidth/2, marginTop+panelHeight+36)
	for power := low; power <= high; power++ {
		fmt.Fprintf(svg, `<path d="M%g %.1fh%d" stroke="#d4dae0"/><text x="%g" y="%.1f" text-anchor="end">%.7g</text>`+"\n", left, y(power), panelWidth, left-8, y(power)+4, math.Pow(10, power))
	}
	for _, r := range slices.CompactFunc(slices.Clone(rows), func(a, b Row) bool { return a.Clients == b.Clients }) {
		fmt.Fprintf(svg, `<text x="%.1f" y="%d" text-anchor="middle">%d</text>`+"\n", x(r.Clients), marginTop+panelHeight+18, r.Clients)
	}
	for i, name := range systems {
		var points, dots string
		for _, r := range rows {
			if r.System == name {
				points += fmt.Sprintf("%.1f,%.1f ", x(r.Clients), y(math.Log10(value(r))))
				dots += fmt.Sprintf(`<circle cx="%.1f" cy="%.1f" r="1.5"/>`, x(r.Clients), y(math.Log10(value(r))))
			}
		}
		fmt.Fprintf(svg, `<g fill="none" stroke-width="2" stroke=%s><polyline points="%s"/>%s</g>`+"\n", strokes[i%len(strokes)], points, dots)
	}
}
