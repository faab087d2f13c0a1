// Package systemfile reads a test from a system file or a Compose file, for `go test`. docs/system-file.md has the format.
//
//	test, err := systemfile.Load("splitvote.yaml")
//	if err != nil {
//		t.Fatal(err)
//	}
//	splitvote.Check(t, test)
//
// It is apart from the root package because it brings the ready-made clients, and their drivers.
package systemfile

import (
	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/systemfile"
	"github.com/splitvote/splitvote/nemesis"
)

// Load returns the test that a file describes, with the first of its workloads. Errors begin with the file's name and the line.
func Load(path string) (splitvote.Test, error) {
	file, err := systemfile.Read(path)
	if err != nil {
		return splitvote.Test{}, err
	}
	if file.Schedule != "" {
		file.Test.Schedule, err = nemesis.Load(file.Schedule)
	}
	return file.Test, err
}
