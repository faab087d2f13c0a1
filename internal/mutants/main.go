// Command mutants measures the hunt on bugs that nobody chose. It makes small mechanical changes to
// the node, keeps a seeded sample of those that are harmful and that no run without faults shows, and
// hunts each. It prints a Markdown table. Run it in the repository's root, on Linux.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/splitvote/splitvote/checker"
)

const command = "splitvote"

var (
	seed   = flag.Uint64("seed", 1, "decides the sample, and is the hunts' seed")
	size   = flag.Int("size", 30, "how many mutants to keep")
	budget = flag.Duration("budget", time.Minute, "for each hunt; 0 only draws the sample")
	stored = flag.String("sample", "", "a file that has the sample, or that gets it")
	omit   = flag.String("omit", "", "a file with an earlier sample, whose mutants are left out")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := measure(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(2)
	}
}

func measure(ctx context.Context) (err error) {
	dir, err := os.MkdirTemp("", "splitvote-mutants-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	w, err := newWorkshop(dir)
	if err == nil {
		err = w.build(ctx, command, "cmd/splitvote", "build")
	}
	if err != nil {
		return err
	}
	sample, err := w.readSample(*stored)
	if *stored == "" || errors.Is(err, fs.ErrNotExist) {
		sample, err = w.drawSample(ctx)
	}
	if err != nil || *budget == 0 {
		return err
	}
	return w.huntEach(ctx, sample)
}

func (w *workshop) readSample(path string) (sample []mutant, err error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(text, &sample); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if slices.ContainsFunc(sample, func(m mutant) bool { return !slices.Contains(w.mutants, m) }) {
		return nil, fmt.Errorf("the node has changed since %s was drawn", path)
	}
	return sample, nil
}

func (w *workshop) drawSample(ctx context.Context) ([]mutant, error) {
	earlier, err := w.readSample(*omit)
	if err != nil {
		return nil, err
	}
	sample, err := w.sample(ctx, *seed, *size, earlier)
	if err != nil || *stored == "" {
		return sample, err
	}
	text, _ := json.MarshalIndent(sample, "", " ") // numbers and strings cannot fail
	return sample, os.WriteFile(*stored, text, 0o644)
}

func (w *workshop) huntEach(ctx context.Context, sample []mutant) error {
	fmt.Println("| Where | Mutation | Found after | Broke |\n|---|---|---|---|")
	found := 0
	for _, m := range sample {
		began := time.Now()
		output, _, err := w.run(ctx, m.ID, *budget, command, "hunt", "--no-conformance", "--stop-on-first", "--json", "--budget", budget.String(), "--seed", fmt.Sprint(*seed))
		if err != nil {
			return err
		}
		var result checker.Result
		outcome := "missed | "
		if json.Unmarshal(output, &result) != nil {
			outcome = "no result | "
		} else if result.Verdict == checker.Invalid {
			found, outcome = found+1, fmt.Sprintf("%.0f s | %s", time.Since(began).Seconds(), strings.Join(result.Broken(), ", "))
		}
		fmt.Printf("| %s:%d | %s | %s |\n", strings.TrimPrefix(m.File, "node/"), m.Line, strings.ReplaceAll(m.Change, "|", `\|`), outcome)
	}
	fmt.Printf("\nFound %d of %d within %s each.\n", found, len(sample), *budget)
	return nil
}
