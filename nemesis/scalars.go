package nemesis

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/internal/yamltree"
)

// How the plain values of a schedule file are read.

var readSpan = yamlkeys.Scalar(func(text string) (s Span, err error) { return s, s.UnmarshalText([]byte(text)) })

func readDuration(v *yamltree.Value) (s Span, err error) {
	if v.Kind == yamltree.List {
		return s, errors.New("write a range as 200ms..1s, not as a list")
	}
	return readSpan(v)
}

// readLength is for durations where zero would silently mean the default.
func readLength(v *yamltree.Value) (Span, error) {
	s, err := readDuration(v)
	if err == nil && s.Max == 0 {
		err = errors.New("the duration must be longer than zero: write one such as 100ms")
	}
	return s, err
}

var bandwidthPattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([kKmMgG]?)([iI]?)(B|b|(?i:bit))(?i:/s|ps)?$`)

var readBandwidth = yamlkeys.Scalar(func(text string) (int64, error) {
	match := bandwidthPattern.FindStringSubmatch(text)
	if match == nil || match[4] == "b" {
		return 0, fmt.Errorf("%.40q is not a bandwidth: write one such as 50kB/s or 1Mbit/s", text)
	}
	amount, _ := strconv.ParseFloat(match[1], 64)
	base := 1000.0
	if match[3] != "" {
		base = 1024
	}
	amount *= math.Pow(base, float64(strings.Index(" kmg", strings.ToLower(match[2]))))
	if match[4] != "B" {
		amount /= 8
	}
	if amount < 1 || amount > 1e12 {
		return 0, fmt.Errorf("the bandwidth %s is outside 1B/s to 1000GB/s", text)
	}
	return int64(amount), nil
})

func readLinks(v *yamltree.Value) (links []Link, err error) {
	words, err := yamlkeys.ReadWords(v)
	for _, word := range words {
		from, to, found := strings.Cut(word, "->")
		if !found {
			return nil, fmt.Errorf("%.40q is not a link: write n1->n2, or n1<->n2 for both ways", word)
		}
		from, both := strings.CutSuffix(from, "<")
		from, to = strings.TrimSpace(from), strings.TrimSpace(to)
		links = append(links, Link{from, to})
		if both {
			links = append(links, Link{to, from})
		}
	}
	return links, err
}
