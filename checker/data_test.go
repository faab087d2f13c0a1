package checker_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/history"
)

func TestBank(t *testing.T) {
	const opening, move = "read {0 6, 1 4}; ", "transfer {:from 0 :to 1 :amount 2}; "
	for script, kinds := range map[string]string{
		opening + move + "read {0 4, 1 6}":                  "",
		opening + "info " + move + "read {0 6, 1 4}":        "",
		opening + "info " + move + "read {0 4, 1 6}":        "",
		opening + move + "& read {0 6, 1 4}":                "",
		opening + move + "read {0 6, 1 4}; read {0 4, 1 6}": "",
		opening + move + "& read {0 4, 1 4}":                "wrong-total",
		"read {0 10, 1 nil}":                                "nil-balance",
		"read {0 11, 1 -1, 2 nil}":                          "nil-balance negative-balance",
		"read {0 11, 1 -1}":                                 "negative-balance",
		opening + move + "read {0 6, 1 4}":                  "wrong-balance",
		opening + move + "read {0 2, 1 8}":                  "wrong-balance",
		opening + "fail " + move + "read {0 4, 1 6}":        "wrong-balance",
	} {
		result := checkWith(t, edn(script), checker.Options{Params: history.Params{Total: new(int64(10))}})
		NewWithT(t).Expect(kindsOf(result)).To(Equal(kinds), script)
	}
	g := NewWithT(t)
	g.Expect(checkWith(t, edn("read {0 11, 1 -1}"), checker.Options{Params: history.Params{AllowNegative: true}})).
		To(And(HaveField("Verdict", checker.Valid), HaveField("Warnings", ConsistOf(ContainSubstring("first read's was taken: 10")))))
	g.Expect(checkWith(t, edn(strings.TrimSuffix(move, "; ")), checker.Options{}).Verdict).To(Equal(checker.Inconclusive))
}

func TestTheRMsSettleAnUnknownTransfer(t *testing.T) {
	for state, want := range map[string]string{"prepared": "", "committed": "", "aborted": "t2 read 3 in account 0, but the transfers leave 5"} {
		result := check(t, `{"format":"splitvote-history","version":1,"model":"bank","params":{"total":10,"accounts":2}}
{"process":0,"type":"invoke","f":"transfer","value":{"from":0,"to":1,"amount":2},"commit":{"txn":"t1","votes":{"n1":"yes"}}}
{"process":0,"type":"info","f":"transfer","commit":{"txn":"t1"}}
{"process":"n1","type":"info","f":"changes","value":{"rm":"n1","changes":[["t1","prepared"],["t1","`+state+`"]]}}
{"process":1,"type":"invoke","f":"read","commit":{"txn":"t2","votes":{"n1":"yes"}}}
{"process":1,"type":"ok","f":"read","value":{"0":3,"1":7},"commit":{"txn":"t2"}}`)
		got := ""
		for _, a := range result.Anomalies {
			got += a.Explanation
		}
		NewWithT(t).Expect(got).To(Equal(want))
	}
}

func TestAWrongTotalIsTracedToTheTransferThatItSawHalfOf(t *testing.T) {
	result := check(t, `{"format":"splitvote-history","version":1,"model":"bank","params":{"total":10}}
{"time":1,"process":0,"type":"invoke","f":"transfer","value":{"from":0,"to":1,"amount":2},"commit":{"txn":"w","votes":{"n1":"yes","n2":"yes"}}}
{"time":2,"process":1,"type":"invoke","f":"transfer","value":{"from":1,"to":0,"amount":1},"commit":{"txn":"x","votes":{"n1":"yes","n2":"yes"}}}
{"time":3,"process":"n2","type":"info","f":"trace","value":{"steps":["w prepared","x prepared"]}}
{"time":4,"process":"n1","type":"info","f":"trace","value":{"steps":["w prepared","w committed","x prepared"]}}
{"time":5,"process":2,"type":"invoke","f":"read","commit":{"txn":"r","votes":{"n1":"yes","n2":"yes"}}}
{"time":6,"process":"n1","type":"info","f":"trace","value":{"steps":["r prepared"]}}
{"time":7,"process":"n2","type":"info","f":"trace","value":{"steps":["r prepared"]}}
{"time":8,"process":2,"type":"ok","f":"read","value":[3,5],"commit":{"txn":"r"}}`)
	var story []string
	for _, e := range result.Anomalies[0].Events {
		story = append(story, e.Text)
	}
	NewWithT(t).Expect(story).To(Equal([]string{
		"w may have moved 2 from account 0 to account 1", "n2 prepared w", "n1 prepared w", "n1 committed w",
		"n1 prepared r", "n2 prepared r, without waiting for the outcome of w", "r read {0: 3, 1: 5}",
	}))
}

func TestRegister(t *testing.T) {
	for script, want := range map[string]checker.Verdict{
		"write 1; cas [1 2]; read 2; read nil":                          checker.Valid,
		"write 1; write 2; read 1":                                      checker.Invalid,
		"write 1; fail write 2; read 2":                                 checker.Invalid,
		"info write 2; write 1; read 1; read 2":                         checker.Valid,
		"info write 2; read 2; write 1; read 2":                         checker.Invalid,
		"info write 1; info cas [1 2]; read 2":                          checker.Valid,
		"cas [nil :a]; read :a":                                         checker.Valid,
		"write [1 5]; write [2 6]; cas [1 [5 7]]; read [2 6]":           checker.Valid,
		"write [1 5]; write [2 6]; cas [2 [5 7]]":                       checker.Invalid,
		"write [0 [1 1]]; cas [0 [[1 1] [2 2]]]; & read [0 [2 1]]":      checker.Invalid,
		"write [1 1]; write [2 2]; cas [[2 2] [3 3]]; read [3 3]":       checker.Valid,
		strings.Repeat("write 1; cas [1 2]; ", 20_000) + "read 2":       checker.Valid,
		strings.Repeat("write 1; cas [1 2]; ", 100) + "read 1; write 1": checker.Invalid,
	} {
		NewWithT(t).Expect(checkWith(t, edn(script), checker.Options{}).Verdict).To(Equal(want), "%.80s", script)
	}
}

func TestManyUnknownWritesDoNotStallTheSearch(t *testing.T) {
	var script string
	for i := range 200 {
		script += fmt.Sprintf("info write %d; info cas [%d %d]; read %d; ", i%5, i%3, i%4, i%5)
	}
	g, opts := NewWithT(t), checker.Options{SearchTime: 30 * time.Second}
	g.Expect(checkWith(t, edn(script+"read 4"), opts).Verdict).To(Equal(checker.Valid))
	g.Expect(checkWith(t, edn(script+"read 9"), opts).Verdict).To(Equal(checker.Invalid))
}

func TestASearchThatRunsOutIsInconclusive(t *testing.T) {
	script := "write 0"
	for i := range 40 {
		script += fmt.Sprintf("; & write %d", i)
	}
	result := checkWith(t, edn(script+"; read 99"), checker.Options{SearchTime: 50 * time.Millisecond})
	NewWithT(t).Expect(result).To(And(HaveField("Verdict", checker.Inconclusive), HaveField("Doubts", ConsistOf(HaveField("Reason", ContainSubstring("ran out"))))))
}

type registerOp struct {
	needs, leaves int // needs is -1 for a write
	unknown       bool
	begin, end    int
}

func linearizable(left []registerOp, value int) bool {
	for i, op := range left {
		early := slices.ContainsFunc(left, func(other registerOp) bool { return !other.unknown && other.end < op.begin })
		if !early && (op.needs < 0 || op.needs == value) && linearizable(slices.Delete(slices.Clone(left), i, i+1), op.leaves) {
			return true
		}
	}
	return !slices.ContainsFunc(left, func(op registerOp) bool { return !op.unknown })
}

func TestTheRegisterCheckerAgreesWithBruteForce(t *testing.T) {
	verdicts := map[bool]int{}
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		var ops []registerOp
		var lines [64][]string
		for i := range 2 + random.IntN(7) {
			op := registerOp{needs: random.IntN(3), leaves: random.IntN(3), unknown: random.IntN(2) == 0, begin: 4 * i}
			op.end = op.begin + 1 + 2*random.IntN(4)
			what := fmt.Sprintf(":cas :value [%d %d]", op.needs, op.leaves)
			if kind := random.IntN(3); kind == 0 {
				op.needs, what = -1, fmt.Sprint(":write :value ", op.leaves)
			} else if kind == 1 {
				op.leaves, op.unknown, what = op.needs, false, fmt.Sprint(":read :value ", op.needs)
			}
			lines[op.begin] = append(lines[op.begin], fmt.Sprintf("{:process %d :type :invoke :f %s}\n", i, what))
			lines[op.end] = append(lines[op.end], fmt.Sprintf("{:process %d :type :%s :f %s}\n", i, map[bool]string{true: "info", false: "ok"}[op.unknown], what))
			ops = append(ops, op)
		}
		text, want := strings.Join(slices.Concat(lines[:]...), ""), linearizable(ops, 0)
		if result := checkWith(t, text, checker.Options{Params: history.Params{Initial: []byte("0")}}); (result.Verdict != checker.Invalid) != want {
			t.Fatalf("seed %d: brute force disagrees with: %s\n%s", seed, result.Headline(), text)
		}
		verdicts[want]++
	}
	NewWithT(t).Expect([]int{verdicts[true], verdicts[false]}).To(HaveEach(BeNumerically(">", 300)))
}

func TestAnAbortWhoseCauseWasLostSaysNothingAgainstNonTriviality(t *testing.T) {
	const asks = `phase calm; {"time":1,"process":0,"type":"invoke","f":"txn","commit":{"txn":"t1","votes":{"n1":"yes"}}}; read n1 aborted; `
	for ending, want := range map[string][]string{
		`{"time":9e8,"process":0,"type":"fail","f":"txn","commit":{"txn":"t1"}}`: nil,
		`{"time":9e6,"process":0,"type":"info","f":"txn","commit":{"txn":"t1"}}`: nil,
		`{"time":9e6,"process":0,"type":"fail","f":"txn","commit":{"txn":"t1"}}`: {"non-triviality"},
	} {
		NewWithT(t).Expect(check(t, script(runHeader(`"timeout":300000000`), asks+ending)).Broken()).To(Equal(want), ending)
	}
}
