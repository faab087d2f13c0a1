// Package clock is the hook through which a server lets the nemesis skew its
// time. The host's clock is never touched.
//
// The variable SPLITVOTE_CLOCK names a file with one line: a serial number, a
// Unix time in nanoseconds, the skew in nanoseconds at that time, and the rate
// from then on. A server polls it, and writes the serial number it has taken up
// to the same path plus ".seen".
package clock

import (
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"
)

// Variable names the file.
const Variable = "SPLITVOTE_CLOCK"

// SeenSuffix follows the file's path to name the server's answer.
const SeenSuffix = ".seen"

const pollInterval = 10 * time.Millisecond

// Setting is the file's content.
type Setting struct {
	Serial int
	Since  time.Time
	Skew   time.Duration
	Rate   float64
}

// SkewAt returns how far the skewed clock is ahead at a real time.
func (s Setting) SkewAt(now time.Time) time.Duration {
	if s.Serial == 0 {
		return 0
	}
	return s.Skew + time.Duration((s.Rate-1)*float64(now.Sub(s.Since)))
}

// Publish replaces the file at path.
func (s Setting) Publish(path string) error {
	return replace(path, fmt.Sprintf("%d %d %d %g\n", s.Serial, s.Since.UnixNano(), s.Skew, s.Rate))
}

func replace(path, content string) error {
	if err := os.WriteFile(path+".new", []byte(content), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// Seen returns the last serial number that a server took up from path.
func Seen(path string) int {
	text, _ := os.ReadFile(path + SeenSuffix)
	serial, _ := strconv.Atoi(string(text))
	return serial
}

// Hook returns the server's time.Now: the real one, unless Variable is set.
func Hook() func() time.Time {
	path := os.Getenv(Variable)
	if path == "" {
		return time.Now
	}
	var (
		mu      sync.Mutex
		setting Setting
		polled  time.Time
	)
	return func() time.Time {
		mu.Lock()
		defer mu.Unlock()
		now := time.Now()
		if now.Sub(polled) >= pollInterval {
			polled = now
			if next, err := load(path); err == nil && next.Serial != setting.Serial {
				setting = next
				_ = replace(path+SeenSuffix, strconv.Itoa(next.Serial)) // without it, the fault is reported as idle
			}
		}
		return now.Add(setting.SkewAt(now))
	}
}

func load(path string) (Setting, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Setting{}, err
	}
	var s Setting
	var since int64
	_, err = fmt.Sscan(string(text), &s.Serial, &since, &s.Skew, &s.Rate)
	s.Since = time.Unix(0, since)
	return s, err
}
