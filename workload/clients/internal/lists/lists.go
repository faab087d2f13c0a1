// Package lists has what the ready-made clients share about steps and the lists that they act on.
package lists

import (
	"math"
	"slices"
	"strconv"

	"github.com/splitvote/splitvote/workload"
)

// Garbage stands in for an element that is no number. No workload writes it, so a checker reports it, where an error would hide it.
const Garbage = math.MinInt32

// Parse reads a list's elements as a server has stored them.
func Parse(words []string) []int64 {
	list := make([]int64, len(words))
	for i, word := range words {
		var err error
		if list[i], err = strconv.ParseInt(word, 10, 64); err != nil {
			list[i] = Garbage
		}
	}
	return list
}

// ReadOnly reports whether the steps change nothing, so that any error is as good as an abort.
func ReadOnly(steps []workload.Step) bool {
	return !slices.ContainsFunc(steps, func(s workload.Step) bool { return s.Kind != workload.StepRead })
}
