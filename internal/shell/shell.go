// Package shell writes words so that a POSIX shell reads them back as they are.
package shell

import "strings"

// Quote puts a word in single quotes.
func Quote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
