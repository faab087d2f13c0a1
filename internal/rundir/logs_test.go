package rundir_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/internal/rundir"
)

func TestAnAnomalyHasTheLogLinesOfItsMomentAndThoseThatNameItsTransaction(t *testing.T) {
	g := NewWithT(t)
	dir := filepath.Join(t.TempDir(), "run")
	log := "    1.000s began t1.\n    2.000s began t11\nno time\n"
	for i := range 10 {
		log += fmt.Sprintf("    9.%d00s line %[1]d\n", i)
	}
	g.Expect(os.Mkdir(dir, 0o700)).To(Succeed())
	for name, text := range map[string]string{"n1.log": log, "../other.log": "    9.500s not a node's\n", rundir.HistoryFile: `
{"format":"splitvote-history","version":1,"model":"commit","run":{"nodes":["n1","n2","../other"]}}
{"time":9e9,"process":"n1","type":"info","f":"changes","value":{"rm":"n1","changes":[["t1","committed"]]}}
{"time":95e8,"process":"n2","type":"info","f":"changes","value":{"rm":"n2","changes":[["t1","aborted"]]}}`[1:]} {
		g.Expect(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)).To(Succeed())
	}
	result, err := rundir.Check(dir, checker.Options{})
	g.Expect(err).NotTo(HaveOccurred())
	var lines []string
	for _, line := range result.Anomalies[0].Log {
		lines = append(lines, line.Text)
	}
	g.Expect(lines).To(Equal([]string{"began t1.", "line 3", "line 4", "line 5", "line 6"}))
}
