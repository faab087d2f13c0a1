package checker_test

import (
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/finding"
)

func tracedHeader(spec string) string {
	return runHeader(`"coordinators":["n1","n2","n3"],"spec":"` + spec + `"`)
}

const (
	voted    = "commit n4; info; trace n4 prepared|>phase2a 0 n4=P n1,n2"
	chosen   = voted + "; trace n1 >phase2b 0 n4=P n1; trace n2 >phase2b 0 n4=P n1"
	asked    = "; trace n2 >phase1a 65 - n1,n2,n3; trace n3 >phase1b 65 - n2"
	takeover = chosen + asked + "; trace n2 >phase1b 65 n4=P@0 n2"
)

func TestConformance(t *testing.T) {
	for _, c := range []struct{ spec, kind, script string }{
		{"paxos", "", chosen + "; trace n1 >commit 0 - n4; trace n4 committed"},
		{"paxos", "", "commit n4; trace n4 prepared|committed; trace n1 >commit 0 - n4|>phase2b 0 n4=P n1; trace n2 >phase2b 0 n4=P n1"},
		{"paxos", "", takeover + "; trace n2 >phase2a 65 n4=P n1,n2,n3|>phase2a 65 n4=P n1|>phase1b 65 n4=P@0 n2"},
		{"paxos", "", "commit n4 !n5; trace n4 prepared; trace n5 refused|>phase2a 0 n5=A n1; trace n1 >abort 0 - n4; trace n4 aborted"},
		{"paxos", "phase2a", takeover + "; trace n2 >phase2a 65 n4=A n1,n2,n3"},
		{"paxos", "phase2a", chosen + asked + "; trace n2 >phase2a 65 n4=A n1,n2,n3"},
		{"paxos", "phase2a", voted + "; trace n2 >phase2b 0 n4=P n1" + asked + "; trace n1 >phase1b 65 - n2; trace n2 >phase1b 65 n4=P@0 n2|>phase2a 65 n4=P n1|>phase2a 65 n4=A n3"},
		{"paxos", "phase1b", chosen + asked + "; trace n2 >phase1b 65 - n2"},
		{"paxos", "phase1b", voted + "; trace n2 >phase1b 65 - n2"},
		{"paxos", "promise", voted + asked + "; trace n3 >phase2b 0 n4=P n1"},
		{"paxos", "phase2b", voted + "; trace n3 >phase2b 0 n4=A n1"},
		{"paxos", "decide", voted + "; trace n1 >phase2b 0 n4=P n1|>commit 0 - n4"},
		{"paxos", "decide", voted + asked + "; trace n2 >phase1b 65 - n2|>phase2a 65 n4=A n1|>abort 0 - n4"},
		{"paxos", "outcome", voted + "; trace n4 aborted"},
		{"paxos", "outcome", chosen + "; trace n4 committed"},
		{"paxos", "vote", voted + "; trace n4 refused"},
		{"paxos", "vote", voted + "; trace n4 >phase2a 0 n4=A n1"},
		{"paxos", "stranger", voted + "; trace n5 prepared"},

		{"faster", "", chosen + "; trace n4 committed"},
		{"faster", "outcome", voted + "; trace n1 >phase2b 0 n4=P n4; trace n4 committed"},

		{"paxos", "", "commit joined n4 n5; trace n1 >phase2a 0 registrar=P+n4+n5 n1,n2|>phase2a 0 registrar=P+n4+n5 n3"},
		{"paxos", "registrar", "commit joined n4 n5; trace n1 >phase2a 0 registrar=P+n4 n1,n2"},
		{"paxos", "registrar", "commit joined n4; trace n1 >phase2a 0 registrar=P+n4 n1; trace n1 >phase2a 0 registrar=A n2"},

		{"2pc", "", "commit n4; trace n4 prepared|>vote 0 n4=P n1; trace n1 manager-committed|>commit 0 - n4; trace n4 committed"},
		{"2pc", "decide", "commit n4 n5; trace n4 prepared; trace n1 manager-committed"},
		{"2pc", "decide", "commit n4; trace n4 prepared; trace n1 manager-committed; trace n1 manager-aborted"},
		{"2pc", "outcome", "commit n4; trace n4 prepared; trace n1 >commit 0 - n4"},

		// A kill between the trace and the write: the log's length at the next start tells.
		{"paxos", "", voted + "; trace:1! n2 >phase2b 0 n4=P n1; trace:0? n2" + asked + "; trace n2 >phase1b 65 - n2"},
		{"paxos", "phase1b", voted + "; trace:1! n2 >phase2b 0 n4=P n1; trace:1? n2" + asked + "; trace n2 >phase1b 65 - n2"},
		{"paxos", "lost-writes", voted + "; trace:1! n2 >phase2b 0 n4=P n1; trace:1 n2 >inquire 0 - n1; trace:0? n2"},
	} {
		t.Run(c.spec+" "+c.script, func(t *testing.T) {
			kinds := ""
			for _, group := range check(t, script(tracedHeader(c.spec), c.script+"; end")).Groups {
				kinds += group.Kind
			}
			NewWithT(t).Expect(kinds).To(Equal(c.kind))
		})
	}
}

func TestTracesThatEndUnevenlyAreNotJudged(t *testing.T) {
	result := check(t, script(tracedHeader("paxos"), voted+"; trace n4 committed"))
	NewWithT(t).Expect(result.Properties).To(ContainElement(And(HaveField("Name", "conformance"), HaveField("Status", finding.NotChecked))))
}
