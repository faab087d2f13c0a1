package splitvote

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/report"
	"github.com/splitvote/splitvote/nemesis"
)

// The files in a run's directory. Each node's output is in its name plus ".log".
const (
	HistoryFile  = "history.jsonl"
	PlanFile     = "plan.json"
	SettingsFile = "settings.json"
	ResultsFile  = "results.json"
	ReportFile   = "report.html"
	JUnitFile    = "junit.xml"
	ScheduleFile = "schedule.yaml" // of a shrunk run

	logSuffix = ".log"
	runsDir   = "splitvote-runs"
)

// makeDirAfter makes a new directory with that name, or with a number after it.
func makeDirAfter(name string) (string, error) {
	if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return "", err
	}
	for dir, n := name, 2; ; dir, n = name+"-"+strconv.Itoa(n), n+1 {
		if err := os.Mkdir(dir, 0o755); !errors.Is(err, fs.ErrExist) {
			return dir, err
		}
	}
}

// prepareOut returns the directory for a run. The files of an earlier run there
// are moved aside, not overwritten.
func prepareOut(t *Test) (string, error) {
	if t.Out == "" {
		return makeDirAfter(filepath.Join(runsDir, fmt.Sprintf("%s-seed-%d", timestamp(), t.Seed)))
	}
	return t.Out, claimRun(t.Out, t.System.Target().Nodes, t.Settings, t.Progress)
}

func timestamp() string { return time.Now().Format("20060102-150405") }

// writeFile leaves the whole file or the one before it.
func writeFile(path string, write func(io.Writer) error) error {
	draft, err := os.OpenFile(path+"."+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	if err := errors.Join(write(draft), draft.Close()); err != nil {
		return errors.Join(fmt.Errorf("write %s: %w", path, err), os.Remove(draft.Name()))
	}
	return os.Rename(draft.Name(), path)
}

func writeJSON[T *Result | *nemesis.Plan | json.RawMessage](path string, value T) error {
	return writeFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	})
}

// CheckStored checks a history file, or the history in a run's directory.
func CheckStored(path string, opts checker.Options) (*Result, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, HistoryFile)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	checked, err := checker.Check(f, opts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	attachLogs(checked, filepath.Dir(path))
	return &Result{Result: checked}, nil
}

// Save writes results.json, junit.xml and report.html into dir, and notes where they are.
// It overwrites nothing: an earlier result moves aside, and a file that splitvote did not write is an error.
func (r *Result) Save(dir string) (err error) {
	if r.Dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	if err := claim(r.Dir, []string{ResultsFile, JUnitFile, ReportFile}, io.Discard); err != nil {
		return err
	}
	r.Report = filepath.Join(r.Dir, ReportFile)
	return errors.Join(
		writeJSON(filepath.Join(r.Dir, ResultsFile), r),
		writeFile(filepath.Join(r.Dir, JUnitFile), func(w io.Writer) error { return report.WriteJUnit(w, r.Result, nil) }),
		writeFile(r.Report, func(w io.Writer) error { return report.Write(w, r.Result) }))
}
