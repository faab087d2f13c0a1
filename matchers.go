package splitvote

import (
	"fmt"
	"slices"
	"strings"

	"github.com/onsi/gomega/types"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/checker/finding"
)

// BeValid is a Gomega matcher for a Result with that verdict.
func BeValid() types.GomegaMatcher { return haveVerdict(checker.Valid) }

// BeInconclusive is a Gomega matcher for a Result with that verdict.
func BeInconclusive() types.GomegaMatcher { return haveVerdict(checker.Inconclusive) }

// Break is a Gomega matcher for a Result in which each of the properties broke; with none, any.
func Break(properties ...string) types.GomegaMatcher {
	if len(properties) == 0 {
		return haveVerdict(checker.Invalid)
	}
	return haveStatus("break", finding.Broken, properties)
}

// Keep is a Gomega matcher for a Result in which each of the properties was put to the test, and held.
func Keep(property string, more ...string) types.GomegaMatcher {
	return haveStatus("keep", finding.Held, append([]string{property}, more...))
}

func haveVerdict(verdict checker.Verdict) matcher {
	return matcher{"be " + string(verdict), func(r *Result) (bool, error) { return r.Verdict == verdict, nil }}
}

func haveStatus(verb string, status finding.Status, properties []string) matcher {
	return matcher{verb + " " + strings.Join(properties, " and "), func(r *Result) (bool, error) {
		all := true
		for _, name := range properties {
			i := slices.IndexFunc(r.Properties, func(p finding.Property) bool { return p.Name == name })
			if i < 0 { // or a slip of the pen would pass under NotTo
				return false, fmt.Errorf("the result has no property %q:\n%s", name, r.Summary())
			}
			all = all && r.Properties[i].Status == status
		}
		return all, nil
	}}
}

type matcher struct {
	wanted string
	holds  func(*Result) (bool, error)
}

func (m matcher) Match(actual any) (bool, error) {
	if result, ok := actual.(*Result); ok && result != nil && result.Result != nil {
		return m.holds(result)
	}
	return false, fmt.Errorf("the matcher needs the *splitvote.Result of a run, and got %T", actual)
}

func (m matcher) FailureMessage(actual any) string {
	return "Expected the run to " + m.wanted + ", and got: " + actual.(*Result).account()
}

func (m matcher) NegatedFailureMessage(actual any) string {
	return "Expected the run not to " + m.wanted + ", and got: " + actual.(*Result).account()
}
