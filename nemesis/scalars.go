package nemesis

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/nemesis/internal/yamltree"
)

// How the plain values of a schedule file are read.

func readText(v *yamltree.Value) (string, error) {
	switch v.Kind {
	case yamltree.Scalar:
		return strings.TrimSpace(v.Text), nil
	case yamltree.Null:
		return "", errors.New("the value is missing")
	default:
		return "", errors.New("expected a single value, not a list or a map")
	}
}

// scalar makes a reader from a parser of text.
func scalar[T any](parse func(text string) (T, error)) func(*yamltree.Value) (T, error) {
	return func(v *yamltree.Value) (value T, err error) {
		text, err := readText(v)
		if err != nil {
			return value, err
		}
		return parse(text)
	}
}

var readSpan = scalar(func(text string) (s Span, err error) { return s, s.UnmarshalText([]byte(text)) })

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

func wholeFrom(least int) func(*yamltree.Value) (int, error) {
	return scalar(func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least {
			return 0, fmt.Errorf("expected a whole number from %d up, not %.40q", least, text)
		}
		return n, nil
	})
}

var readPositive = scalar(func(text string) (float64, error) {
	digits, percent := strings.CutSuffix(text, "%")
	x, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if err != nil || !(x > 0) || math.IsInf(x, 0) {
		return 0, fmt.Errorf("expected a number above zero, such as 0.5 or 2, not %.40q", text)
	}
	if percent {
		x /= 100
	}
	return x, nil
})

var readFlag = scalar(func(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("expected true or false, not %.40q", text)
})

var bandwidthPattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([kKmMgG]?)([iI]?)(B|b|(?i:bit))(?i:/s|ps)?$`)

var readBandwidth = scalar(func(text string) (int64, error) {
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

func wordFrom[Word ~string](what string, choices []Word) func(*yamltree.Value) (Word, error) {
	return scalar(func(text string) (Word, error) { return choose(what, Word(text), choices) })
}

// readWords takes a list, or words with commas between them.
func readWords(v *yamltree.Value) (words []string, err error) {
	items := v.Items
	if v.Kind != yamltree.List {
		items = []*yamltree.Value{v}
	} else if len(items) == 0 {
		return nil, errors.New("the list is empty")
	}
	for _, item := range items {
		text, err := readText(item)
		if err != nil {
			return nil, err
		}
		for word := range strings.SplitSeq(text, ",") {
			words = append(words, strings.TrimSpace(word))
		}
	}
	return words, nil
}

func readLinks(v *yamltree.Value) (links []Link, err error) {
	words, err := readWords(v)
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
