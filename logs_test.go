package splitvote_test

import (
	"fmt"
	"os"
	"path/filepath"

	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/checker"
)

var _ = It("an anomaly has the log lines of its moment, and those that name its transaction", func() {
	dir := filepath.Join(GinkgoT().TempDir(), "run")
	log := "    1.000s began t1.\n    2.000s began t11\nno time\n"
	for i := range 10 {
		log += fmt.Sprintf("    9.%d00s line %[1]d\n", i)
	}
	Expect(os.Mkdir(dir, 0o700)).To(Succeed())
	for name, text := range map[string]string{"n1.log": log, "../other.log": "    9.500s not a node's\n", splitvote.HistoryFile: `
{"format":"splitvote-history","version":1,"model":"commit","run":{"nodes":["n1","n2","../other"]}}
{"time":9e9,"process":"n1","type":"info","f":"changes","value":{"rm":"n1","changes":[["t1","committed"]]}}
{"time":95e8,"process":"n2","type":"info","f":"changes","value":{"rm":"n2","changes":[["t1","aborted"]]}}`[1:]} {
		Expect(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)).To(Succeed())
	}
	var lines []string
	for _, line := range must(splitvote.CheckStored(dir, checker.Options{})).Anomalies[0].Log {
		lines = append(lines, line.Text)
	}
	Expect(lines).To(Equal([]string{"began t1.", "line 3", "line 4", "line 5", "line 6"}))
})
