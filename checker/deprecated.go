package checker

import (
	"cmp"

	"github.com/splitvote/splitvote/checker/finding"
)

// fillDeprecated keeps the fields that Chart and Page replace in step with them, whichever a checker has set.
//
//nolint:staticcheck // that is its job
func fillDeprecated(r *Result, f *finding.Findings) {
	r.Totals = f.Totals
	if len(r.Charts) > 0 && r.Totals == nil {
		r.Totals = &finding.Totals{Expected: r.Charts[0].Expected, Samples: r.Charts[0].Samples}
	}
	for i := range r.Anomalies {
		a := &r.Anomalies[i]
		a.Page = cmp.Or(a.Page, a.Porcupine)
		a.Porcupine = a.Page
	}
}
