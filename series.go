package splitvote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/report"
)

// IndexFile is the page that lists the runs of a hunt or of a repeat.
const IndexFile = "index.html"

// series is runs in one directory, summed up as one result.
type series struct {
	dir      string
	progress io.Writer
	command  func(dir string) string // if set, replaces each test's Command
	shard    *Shard                  // of a hunt
	began    time.Time
	sum      checker.Result
	runs     []report.Run
	notes    []note
}

func newSeries(out, name string, progress io.Writer) (_ *series, err error) {
	s := &series{progress: progress, began: time.Now(), sum: checker.Result{Anomalies: []finding.Anomaly{}}}
	if progress == nil {
		s.progress = io.Discard
	}
	if out == "" {
		out, err = makeDirAfter(filepath.Join(runsDir, timestamp()+"-"+name))
	} else {
		err = claim(out, []string{IndexFile, ResultsFile, JUnitFile}, s.progress)
	}
	if err == nil {
		s.dir, err = filepath.Abs(out)
	}
	return s, err
}

// run runs a test in a directory of that name, which stays only if it shows something new.
func (s *series) run(ctx context.Context, hosts *stage, test Test, name string) (result *Result, err error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if test.Out, err = makeDirAfter(filepath.Join(s.dir, name)); err != nil {
		return nil, err
	}
	if test.Progress = nil; s.command != nil {
		test.Command = s.command(test.Out)
	}
	if result, err = hosts.run(ctx, test); err == nil && ctx.Err() != nil && result.Verdict != checker.Invalid {
		err = ctx.Err()
	}
	if err != nil {
		if ctx.Err() != nil {
			_ = os.RemoveAll(test.Out) // half a run, cut short on purpose
		}
		return nil, err
	}
	entry := report.Run{
		Name: filepath.Base(test.Out), Verdict: result.Verdict, Kind: strings.Join(result.Broken(), ", "), Headline: result.Headline(),
		System: test.System.Name, Model: result.Model, Stats: result.Stats, After: time.Since(s.began).Round(time.Millisecond),
	}
	entry.Filesystem, entry.Needs = result.Run.Plan.Filesystem, result.NeedsFilesystem()
	alike := slices.DeleteFunc(slices.Clone(s.runs), func(r report.Run) bool { return r.Verdict != entry.Verdict || r.Kind != entry.Kind })
	if entry.Verdict != checker.Valid && len(alike) < keptPerKind {
		entry.Report = entry.Name + "/" + ReportFile
	} else if err := os.RemoveAll(test.Out); err != nil {
		return nil, err
	}
	s.runs = append(s.runs, entry)
	s.add(result.Result)
	s.addNotes(entry.Name, result.Result)
	fmt.Fprintf(s.progress, "%5.0fs %-12s %s; %s: %d committed, %d faults: %s %s\n", entry.After.Seconds(), entry.Name, entry.System, entry.Model,
		entry.Stats.Committed, entry.Stats.Faults, entry.Verdict, entry.Kind)
	if entry.Report != "" {
		// If the process dies now, what it has found is on record.
		unfinished := *s
		unfinished.sum.Doubts = []history.Doubt{{Reason: "the runs did not come to their end", Advice: "see why their process stopped"}}
		unfinished.sum.Warnings = nil
		_, err = unfinished.finish()
	}
	return result, err
}

// merge adds items to a list, joining those that are the same thing.
func merge[T any](list, items []T, same func(a, b T) bool, join func(into *T, item T)) []T {
	for _, item := range items {
		if i := slices.IndexFunc(list, func(have T) bool { return same(have, item) }); i >= 0 {
			join(&list[i], item)
		} else {
			list = append(list, item)
		}
	}
	return list
}

func (s *series) add(r *checker.Result) {
	sum := &s.sum
	sum.Stats = checker.Stats{
		Committed: sum.Stats.Committed + r.Stats.Committed, Aborted: sum.Stats.Aborted + r.Stats.Aborted,
		Unknown: sum.Stats.Unknown + r.Stats.Unknown, Faults: sum.Stats.Faults + r.Stats.Faults,
	}
	sum.FaultsOnWorking += r.FaultsOnWorking
	sum.Anomalies = merge(sum.Anomalies, r.Anomalies, func(a, b finding.Anomaly) bool { return a.Property == b.Property && a.Kind == b.Kind },
		func(*finding.Anomaly, finding.Anomaly) {})
	sum.Groups = merge(sum.Groups, r.Groups, func(a, b finding.Group) bool { return a.Property == b.Property && a.Kind == b.Kind },
		func(into *finding.Group, g finding.Group) { into.Count += g.Count })
	sum.Reached = merge(sum.Reached, r.Reached, func(a, b finding.Reach) bool { return a.Name == b.Name },
		func(into *finding.Reach, reach finding.Reach) { into.Count += reach.Count })
	sum.Properties = merge(sum.Properties, r.Properties, func(a, b finding.Property) bool { return a.Name == b.Name },
		func(into *finding.Property, p finding.Property) {
			into.Evidence += p.Evidence
			if p.Status == finding.Broken {
				into.Status = p.Status
			}
		})
}

// note is a doubt or a warning of some of the runs, in the words of the first.
type note struct {
	history.Doubt
	pattern string // the words without their numbers
	first   string // the run's name
	runs    int
}

func (n note) String() string {
	if n.runs > 1 {
		return fmt.Sprintf("in %s and %d more of the runs, %s", n.first, n.runs-1, n.Reason)
	}
	return fmt.Sprintf("in %s, %s", n.first, n.Reason)
}

// maxNotes bounds the different warnings of a series, and its serious doubts.
const maxNotes = 20

var particulars = regexp.MustCompile(`[0-9]+|; the first is.*`)

// addNotes keeps what a run had to say. Its doubts become warnings, because other
// runs can make up for one that proved too little; but not if they are serious.
func (s *series) addNotes(run string, r *checker.Result) {
	var doubts []history.Doubt
	for _, d := range r.Doubts {
		if r.Verdict != checker.Invalid || d.Serious {
			doubts = append(doubts, d)
		}
	}
	for _, warning := range r.Warnings {
		doubts = append(doubts, history.Doubt{Reason: warning})
	}
	for _, d := range doubts {
		pattern := particulars.ReplaceAllString(d.Reason, "")
		alike := slices.DeleteFunc(slices.Clone(s.notes), func(n note) bool { return n.Serious != d.Serious })
		if i := slices.IndexFunc(s.notes, func(n note) bool { return n.pattern == pattern }); i >= 0 {
			s.notes[i].runs++
		} else if len(alike) < maxNotes {
			s.notes = append(s.notes, note{d, pattern, run, 1})
		}
	}
}

// abandon keeps what the runs so far have shown. If the cause is not an interruption, it is an error all the same.
func (s *series) abandon(ctx context.Context, cause error) (*Result, error) {
	s.sum.Doubts = append(s.sum.Doubts, history.Doubt{Reason: fmt.Sprintf("the runs were cut short (%v)", cause), Advice: "let them go on to the end"})
	result, err := s.finish()
	if ctx.Err() == nil {
		return result, errors.Join(cause, err)
	}
	return result, err
}

func countVerdicts(runs []report.Run) map[checker.Verdict]int {
	count := map[checker.Verdict]int{}
	for _, r := range runs {
		count[r.Verdict]++
	}
	return count
}

// finish gives the verdict. Some runs of a hunt are too rough to prove anything, but not most.
func (s *series) finish() (*Result, error) {
	count := countVerdicts(s.runs)
	if count[checker.Inconclusive] > count[checker.Valid]+count[checker.Invalid] {
		s.sum.Doubts = append(s.sum.Doubts, history.Doubt{
			Reason: fmt.Sprintf("%d of %d runs were inconclusive", count[checker.Inconclusive], len(s.runs)), Advice: "see their reports",
		})
	}
	for _, n := range s.notes {
		if n.Serious {
			s.sum.Doubts = append(s.sum.Doubts, history.Doubt{Reason: n.String(), Advice: n.Advice, Serious: true})
		} else {
			s.sum.Warnings = append(s.sum.Warnings, n.String())
		}
	}
	s.sum.Conclude()
	result := &Result{Result: &s.sum, Dir: s.dir, Report: filepath.Join(s.dir, IndexFile), Runs: s.runs, Shard: s.shard}
	return result, errors.Join(
		writeJSON(filepath.Join(s.dir, ResultsFile), result),
		writeFile(filepath.Join(s.dir, JUnitFile), func(w io.Writer) error { return report.WriteJUnit(w, &s.sum, s.runs) }),
		writeFile(result.Report, func(w io.Writer) error { return report.WriteIndex(w, &s.sum, s.runs) }))
}
