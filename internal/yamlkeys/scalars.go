package yamlkeys

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/splitvote/splitvote/internal/yamltree"
)

// ReadText reads a single value, less the space round it.
func ReadText(v *yamltree.Value) (string, error) {
	switch v.Kind {
	case yamltree.Scalar:
		return strings.TrimSpace(v.Text), nil
	case yamltree.Null:
		return "", errors.New("the value is missing")
	default:
		return "", errors.New("expected a single value, not a list or a map")
	}
}

// Scalar makes a reader from a parser of text.
func Scalar[T any](parse func(text string) (T, error)) func(*yamltree.Value) (T, error) {
	return func(v *yamltree.Value) (value T, err error) {
		text, err := ReadText(v)
		if err != nil {
			return value, err
		}
		return parse(text)
	}
}

// WholeFrom makes a reader of whole numbers from least up.
func WholeFrom(least int) func(*yamltree.Value) (int, error) {
	return Scalar(func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least {
			return 0, fmt.Errorf("expected a whole number from %d up, not %.40q", least, text)
		}
		return n, nil
	})
}

// ReadPositive reads a number above zero, or a percentage.
var ReadPositive = Scalar(func(text string) (float64, error) {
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

// ReadFlag reads true or false, in their usual spellings.
var ReadFlag = Scalar(func(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("expected true or false, not %.40q", text)
})

// WordFrom makes a reader of one of some words.
func WordFrom[Word ~string](what string, choices []Word) func(*yamltree.Value) (Word, error) {
	return Scalar(func(text string) (Word, error) { return Choose(what, Word(text), choices) })
}

// ReadWords takes a list, or words with commas between them.
func ReadWords(v *yamltree.Value) (words []string, err error) {
	items := v.Items
	if v.Kind != yamltree.List {
		items = []*yamltree.Value{v}
	} else if len(items) == 0 {
		return nil, errors.New("the list is empty")
	}
	for _, item := range items {
		text, err := ReadText(item)
		if err != nil {
			return nil, err
		}
		for word := range strings.SplitSeq(text, ",") {
			words = append(words, strings.TrimSpace(word))
		}
	}
	return words, nil
}
