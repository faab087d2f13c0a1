package nemesis

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// source is where a part of a schedule was written. It is empty for Go values.
type source struct {
	file  string
	line  int
	lines map[string]int // by key
}

// errorf returns an error that points at the key, or failing that at the whole part.
func (s source) errorf(key, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if s.file == "" {
		return fmt.Errorf("schedule: %w", err)
	}
	line, known := s.lines[key]
	if !known {
		line = s.line
	}
	return fmt.Errorf("%s:%d: %w", s.file, line, err)
}

// fold makes words equal that differ only in letter case or in their joints.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(word))
}

// choose returns the choice that word spells, or an error that suggests one.
func choose[Word ~string](what string, word Word, choices []Word) (Word, error) {
	const longestWord = 40
	if len(word) > longestWord {
		word = word[:longestWord]
	}
	var nearest Word
	least, names := longestWord, make([]string, len(choices))
	for i, choice := range choices {
		if choice == word {
			return choice, nil
		}
		if distance := levenshtein.ComputeDistance(fold(string(word)), fold(string(choice))); distance < least {
			nearest, least = choice, distance
		}
		names[i] = string(choice)
	}
	switch {
	case least == 0:
		return nearest, nil
	case least <= max(1, (len(word)+1)/3) || least == 2 && len(word) > 3:
		return "", fmt.Errorf("unknown %s %q: did you mean %q? The choices are %s", what, word, nearest, strings.Join(names, ", "))
	default:
		return "", fmt.Errorf("unknown %s %q: use one of %s", what, word, strings.Join(names, ", "))
	}
}
