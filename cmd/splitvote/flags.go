package main

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/alecthomas/kong"
)

// changedFlags returns the flags of a command that differ from their defaults.
func changedFlags[Command any](command *Command, omit ...string) (words []string) {
	var defaults Command
	defaultParser := kong.Must(&defaults)
	_, _ = defaultParser.Parse(nil) // all that can be missing is an argument, and those are not flags
	text := func(flag *kong.Flag) string {
		if flag.Target.Kind() == reflect.Pointer && flag.Target.IsNil() {
			return ""
		}
		return fmt.Sprint(reflect.Indirect(flag.Target))
	}
	for i, flag := range kong.Must(command).Model.Flags {
		switch value := text(flag); {
		case value == text(defaultParser.Model.Flags[i]) || slices.Contains(omit, flag.Name):
		case !flag.IsBool():
			words = append(words, "--"+flag.Name, value)
		case value == "true":
			words = append(words, "--"+flag.Name)
		default:
			words = append(words, "--no-"+flag.Name)
		}
	}
	return words
}
