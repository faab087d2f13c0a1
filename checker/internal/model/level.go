package model

import (
	"fmt"
	"strings"
)

// Level is an isolation level. Each forbids all that the one before does.
type Level uint8

// The levels.
const (
	ReadCommitted Level = iota
	SnapshotIsolation
	Serializable
	StrictSerializable
)

var levelNames = [...]string{"read-committed", "snapshot-isolation", "serializable", "strict-serializable"}

func (l Level) String() string { return levelNames[l] }

// ParseLevel is the inverse of String. No name is the strictest.
func ParseLevel(name string) (Level, error) {
	switch name {
	case "":
		return StrictSerializable, nil
	case "repeatable-read": // without predicates, it forbids the same
		return Serializable, nil
	}
	for l, known := range levelNames {
		if known == name {
			return Level(l), nil
		}
	}
	return 0, fmt.Errorf("unknown level %q: use one of %s", name, strings.Join(levelNames[:], ", "))
}
