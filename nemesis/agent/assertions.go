package agent

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/internal/site"
)

const (
	// assertionsVariable names the file to which Antithesis's SDKs append each assertion, as a line of JSON.
	assertionsVariable = "ANTITHESIS_SDK_LOCAL_OUTPUT"
	assertionsInterval = 20 * time.Millisecond
	maxAssertions      = 1000 // in one life of the server
	maxAssertionLine   = 1 << 20

	// builtWithoutCgo is an assertion that the Go SDK breaks itself, to say that Antithesis's own fuzzer cannot steer the program.
	builtWithoutCgo = "Go application under test compiled with CGO enabled"
)

// assertionFile follows the assertions of one life of the server.
type assertionFile struct {
	file    *os.File
	partial []byte
	told    map[Assertion]bool
}

// newAssertionFile makes the file afresh, because some SDKs empty it as they start.
func newAssertionFile(path string, user *syscall.Credential) (*assertionFile, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if user != nil {
		if err := file.Chown(int(user.Uid), int(user.Gid)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return &assertionFile{file: file, told: map[Assertion]bool{}}, nil
}

// follow reads until the process is dead. Assertions that mark a moment go to the observer, and those that judge to the harness.
func (a *assertionFile) follow(p *process, observer *observer, out *output) {
	defer a.file.Close()
	ticker := time.NewTicker(assertionsInterval)
	defer ticker.Stop()
	for alive := true; alive; {
		select {
		case <-ticker.C:
		case <-p.dead:
			alive = false
		}
		for line := range a.lines {
			switch assertion, judges := parseAssertion(line); {
			case assertion == nil:
			case !judges:
				observer.saw(site.Of(site.Assertion, assertion.Message), nil)
			case a.isNew(*assertion):
				assertion.Provoked = p.provoked.Load()
				out.put(Output{Assertion: assertion})
			}
		}
	}
}

// lines yields the whole lines that have come since the last call.
func (a *assertionFile) lines(yield func([]byte) bool) {
	for {
		more, _ := io.ReadAll(io.LimitReader(a.file, maxAssertionLine)) // what cannot be read now is read next time
		if len(more) == 0 {
			return
		}
		text := append(a.partial, more...)
		whole := bytes.LastIndexByte(text, '\n') + 1
		if a.partial = text[whole:]; len(a.partial) > maxAssertionLine {
			a.partial = nil
		}
		for line := range bytes.Lines(text[:whole]) {
			if !yield(line) {
				return
			}
		}
	}
}

func (a *assertionFile) isNew(assertion Assertion) bool {
	assertion.Details = ""
	if a.told[assertion] || len(a.told) >= maxAssertions && !assertion.Broken || len(a.told) >= 2*maxAssertions {
		return false
	}
	a.told[assertion] = true
	return true
}

// parseAssertion returns nil for a line that tells nothing: one that only declares an assertion, or a `sometimes` that did not hold.
func parseAssertion(line []byte) (assertion *Assertion, judges bool) {
	var event struct {
		Assert struct {
			Type           string `json:"assert_type"`
			Message        string
			Hit, Condition bool
			MustHit        bool `json:"must_hit"`
			Details        json.RawMessage
			Location       struct {
				File string
				Line int `json:"begin_line"`
			}
		} `json:"antithesis_assert"`
	}
	a := &event.Assert
	if json.Unmarshal(line, &event) != nil || !a.Hit || a.Type == "sometimes" && !a.Condition || a.Message == builtWithoutCgo {
		return nil, false
	}
	unreachable := a.Type == "reachability" && !a.MustHit
	assertion = &Assertion{Message: fmt.Sprintf("%.300s", a.Message), Broken: unreachable || a.Type == "always" && !a.Condition}
	if a.Location.File != "" {
		assertion.Where = fmt.Sprintf("%.300s:%d", a.Location.File, a.Location.Line)
	}
	if details := string(a.Details); assertion.Broken && details != "null" && details != "{}" {
		assertion.Details = fmt.Sprintf("%.1000s", details)
	}
	return assertion, unreachable || a.Type == "always"
}
