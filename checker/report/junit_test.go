package report_test

import (
	"encoding/xml"
	"strings"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/report"
)

type junit struct {
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Cases    []struct {
		Name    string `xml:"name,attr"`
		Failure string `xml:"failure"`
	} `xml:"testcase"`
}

func junitOf(t *testing.T, history string, runs ...report.Run) junit {
	var text strings.Builder
	var parsed struct {
		Suite junit `xml:"testsuite"`
	}
	NewWithT(t).Expect(report.WriteJUnit(&text, check(t, history), runs)).To(Succeed())
	NewWithT(t).Expect(xml.Unmarshal([]byte(text.String()), &parsed)).To(Succeed())
	return parsed.Suite
}

func TestJUnitPassesOnlyWhatIsValid(t *testing.T) {
	g := NewWithT(t)
	g.Expect(junitOf(t, historyOf("t1", "committed", 0))).To(And(HaveField("Failures", 0), HaveField("Errors", 0)))
	g.Expect(junitOf(t, historyOf("t1", "committed", 50))).To(And(HaveField("Failures", 0), HaveField("Errors", 1)))
	g.Expect(junitOf(t, historyOf(hostile+"\x01", "aborted", 0)).Cases).To(ContainElement(And(
		HaveField("Name", "consistency"), HaveField("Failure", ContainSubstring("1. The client asked to commit "+hostile)))))
	g.Expect(junitOf(t, historyOf("t1", "committed", 0), report.Run{Name: "seed-7", Verdict: checker.Invalid, Report: "seed-7/report.html"}).Cases).
		To(ContainElement(And(HaveField("Name", "seed-7"), HaveField("Failure", "seed-7/report.html"))))
}
