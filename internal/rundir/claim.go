package rundir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/splitvote/splitvote/checker/history"
)

// marks tells the files that splitvote wrote, in any release, by how they begin or end.
var marks = map[string]*regexp.Regexp{
	HistoryFile:  regexp.MustCompile(`^\{"format":"splitvote-history"`),
	PlanFile:     regexp.MustCompile(`^\{\s*"format": ?"splitvote-plan"`),
	SettingsFile: regexp.MustCompile(`^\{\s*"format": ?"splitvote-settings"`),
	SearchFile:   regexp.MustCompile(`^\{\s*"format": ?"splitvote-search"`),
	ResultsFile:  regexp.MustCompile(`^\{\s*"verdict": ?"\w+",\s*"anomalies":`),
	ReportFile:   regexp.MustCompile(`· splitvote</title>`),
	IndexFile:    regexp.MustCompile(`· splitvote</title>`),
	JUnitFile:    regexp.MustCompile(`<testcase name="conclusive" classname=`),
	ScheduleFile: regexp.MustCompile(`^version: 1\n((filesystem|max_clients|max_rate|degraded): .*\n)*steps:( \[\]|\n  - overlap:)\n`),
	dataNote:     regexp.MustCompile("^" + dataHeading),
	logSuffix:    regexp.MustCompile(`^( *\d+\.\d{3}s |$)`),
}

// isOurs reports whether splitvote wrote the file.
func isOurs(path string) bool {
	const excerpt = 64 << 10
	if filepath.Base(path) == dataDir {
		path = filepath.Join(path, dataNote)
	}
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	ends, _ := io.ReadAll(io.MultiReader(io.NewSectionReader(file, 0, excerpt), io.NewSectionReader(file, max(info.Size()-excerpt, excerpt), excerpt)))
	mark := marks[filepath.Base(path)]
	if mark == nil {
		mark = marks[logSuffix]
	}
	return mark.Match(ends)
}

// claim makes sure of dir, and that it has no files of those names. Those that
// splitvote wrote move to a new directory in it. If one is somebody else's, claim
// refuses, and touches nothing. The names in earlier are known to be ours.
func claim(dir string, names []string, progress io.Writer, earlier ...string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, name := range names {
		path := filepath.Join(dir, name)
		switch _, err := os.Lstat(path); {
		case errors.Is(err, fs.ErrNotExist) || slices.Contains(earlier, name):
		case err != nil:
			return err
		case !isOurs(path):
			return fmt.Errorf("%s is there already, and splitvote did not write it: move it, or choose another directory", path)
		default:
			earlier = append(earlier, name)
		}
	}
	if len(earlier) == 0 {
		return nil
	}
	aside, err := MakeAfter(filepath.Join(dir, "previous"))
	for i := 0; err == nil && i < len(earlier); i++ {
		err = os.Rename(filepath.Join(dir, earlier[i]), filepath.Join(aside, earlier[i]))
	}
	if err == nil {
		fmt.Fprintf(progress, "the files of the run before are now in %s\n", aside)
	}
	return err
}

// claimRun claims a directory for a run's files.
func claimRun(dir string, nodes []string, settings json.RawMessage, progress io.Writer) error {
	names := []string{HistoryFile, PlanFile, ResultsFile, ReportFile, JUnitFile, dataDir}
	for _, node := range nodes {
		names = append(names, node+logSuffix)
	}
	// Settings are whatever a program made them, so only a run's history can say that it wrote them.
	if path := filepath.Join(dir, SettingsFile); isOurs(path) || wroteSettings(dir) {
		return claim(dir, names, progress, SettingsFile)
	}
	if settings != nil {
		names = append(names, SettingsFile)
	}
	return claim(dir, names, progress)
}

// wroteSettings reports whether the settings in dir belong to the run there.
func wroteSettings(dir string) bool {
	file, err := os.Open(filepath.Join(dir, HistoryFile))
	if err != nil {
		return false
	}
	defer file.Close()
	reader, err := history.NewReader(file)
	if _, missing := os.Lstat(filepath.Join(dir, SettingsFile)); err != nil || missing != nil {
		return false
	}
	run := reader.Header().Run
	return run != nil && run.HasSettings
}
