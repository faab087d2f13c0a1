package rundir

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
)

// LogPath returns the file in a run's directory that has what a node printed.
func LogPath(dir, node string) string { return filepath.Join(dir, node+logSuffix) }

// AppendLogLine appends a line of a node's output as that file has it, after its time.
func AppendLogLine(text []byte, at time.Duration, line []byte) []byte {
	return fmt.Appendf(text, "%9.3fs %s", at.Seconds(), line)
}

// What an anomaly gets of each node's log.
const (
	linesBefore, linesAfter, linesNaming = 3, 1, 4
	logLineSize                          = 300
	// logMargin is how long before a story, and after its breach, a line is still of that moment.
	logMargin = 500 * time.Millisecond
	// logLines bounds them over all the nodes.
	logLines = 24
)

// attachLogs gives each anomaly the lines from the logs in dir that are closest
// to it, and those that name its transaction. A history may well come without logs.
func attachLogs(result *checker.Result, dir string) {
	if result.Run == nil || len(result.Anomalies) == 0 {
		return
	}
	for _, node := range result.Run.Nodes {
		if Name.MatchString(node) { // the header is not to send us to other files
			attachLog(result.Anomalies, node, LogPath(dir, node))
		}
	}
	for i := range result.Anomalies {
		a := &result.Anomalies[i]
		distance := func(l finding.LogLine) time.Duration {
			if a.Txn != "" && strings.Contains(l.Text, a.Txn) {
				return 0
			}
			return (l.Time - a.Time).Abs()
		}
		slices.SortStableFunc(a.Log, func(x, y finding.LogLine) int { return cmp.Compare(distance(x), distance(y)) })
		a.Log = a.Log[:min(len(a.Log), logLines)]
		slices.SortStableFunc(a.Log, func(x, y finding.LogLine) int { return cmp.Compare(x.Time, y.Time) })
	}
}

// excerpt gathers one node's lines for one anomaly.
type excerpt struct {
	from, at              time.Duration
	before, after, naming []finding.LogLine
}

func attachLog(anomalies []finding.Anomaly, node, path string) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	excerpts, byTxn := make([]excerpt, len(anomalies)), map[string][]*excerpt{}
	for i, a := range anomalies {
		excerpts[i] = excerpt{from: a.Time - logMargin, at: a.Time}
		if len(a.Events) > 0 {
			excerpts[i].from = min(a.Time, a.Events[0].Time) - logMargin
		}
		byTxn[a.Txn] = append(byTxn[a.Txn], &excerpts[i])
	}
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, 32<<20)
	for lines.Scan() {
		stamp, text, _ := strings.Cut(strings.TrimSpace(lines.Text()), " ")
		at, err := time.ParseDuration(stamp)
		if err != nil {
			continue
		}
		line := finding.LogLine{Time: at, Node: node, Text: strings.ToValidUTF8(strings.Clone(text[:min(len(text), logLineSize)]), "")}
		for word := range strings.FieldsFuncSeq(line.Text, outsideName) {
			for _, e := range byTxn[strings.TrimRight(word, ".")] {
				e.naming = append(e.naming[:min(len(e.naming), linesNaming-1)], line)
			}
		}
		for i := range excerpts {
			excerpts[i].offer(line)
		}
	}
	for i, e := range excerpts {
		for _, line := range slices.Concat(e.naming, e.before, e.after) {
			if !slices.Contains(anomalies[i].Log, line) {
				anomalies[i].Log = append(anomalies[i].Log, line)
			}
		}
	}
}

func outsideName(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._-", r)
}

func (e *excerpt) offer(line finding.LogLine) {
	switch {
	case line.Time < e.from || line.Time > e.at+logMargin:
	case line.Time <= e.at:
		e.before = append(slices.Delete(e.before, 0, max(len(e.before)-linesBefore+1, 0)), line)
	case len(e.after) < linesAfter:
		e.after = append(e.after, line)
	}
}
