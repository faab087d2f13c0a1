package yamlkeys

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Fold makes words equal that differ only in letter case or in their joints.
func Fold(word string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(word))
}

// Choose returns the choice that word spells, or an error that suggests one.
func Choose[Word ~string](what string, word Word, choices []Word) (Word, error) {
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
		if distance := levenshtein.ComputeDistance(Fold(string(word)), Fold(string(choice))); distance < least {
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
