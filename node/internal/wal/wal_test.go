package wal

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/node/protocol"
)

const owner = "n1 of the test"

func numbered(i int) protocol.Record {
	return protocol.Record{Kind: protocol.RecPrepared, Txn: protocol.Txn{ID: protocol.TxnID(i)}, Work: bytes.Repeat([]byte{byte(i)}, 200)}
}

// writeLogThen leaves a snapshot and so many batches in dir, and returns what it should read as.
func writeLogThen(g Gomega, dir string, batches int, last func(*Log) error) Contents {
	log, contents, err := Open(Options{Dir: dir, Owner: owner})
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(contents).To(BeZero())
	want := Contents{Resource: []byte("the resource"), Records: []protocol.Record{numbered(0)}, Batches: 7}
	g.Expect(log.Rewrite(want)).To(Succeed())
	for i := range batches {
		g.Expect(log.Append([]protocol.Record{numbered(i + 1)})).To(Succeed())
		want.Records, want.Batches = append(want.Records, numbered(i+1)), want.Batches+1
	}
	g.Expect(errors.Join(last(log), log.Close())).To(Succeed())
	return want
}

// writeStored is writeLog with the batches in the store, as a full journal leaves them.
func writeStored(g Gomega, dir string, batches int) Contents {
	return writeLogThen(g, dir, batches, (*Log).drainJournal)
}

func writeLog(g Gomega, dir string, batches int) Contents {
	return writeLogThen(g, dir, batches, func(*Log) error { return nil })
}

func read(dir string) (Contents, error) {
	log, contents, err := Open(Options{Dir: dir, Owner: owner})
	if err != nil {
		return contents, err
	}
	return contents, log.Close()
}

func TestReadsBackWhatWasWritten(t *testing.T) {
	g, dir := NewWithT(t), filepath.Join(t.TempDir(), "new", "folders")
	want := writeLog(g, dir, 1500) // the journal fills once
	g.Expect(read(dir)).To(Equal(want))
}

func TestRewriteShrinksTheFile(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	log, _, err := Open(Options{Dir: dir, Owner: owner})
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(log.Rewrite(Contents{})).To(Succeed())
	for !log.Bloated() {
		g.Expect(log.Append([]protocol.Record{{Kind: protocol.RecPrepared, Work: make([]byte, 100_000)}})).To(Succeed())
	}
	want := Contents{Resource: []byte{1}, Records: []protocol.Record{numbered(1)}}
	g.Expect(log.Rewrite(want)).To(Succeed())
	g.Expect(log.Bloated()).To(BeFalse())
	g.Expect(log.Close()).To(Succeed())
	g.Expect(os.ReadFile(filepath.Join(dir, logFile))).To(WithTransform(func(b []byte) int { return len(b) }, BeNumerically("<", compactAfter/10)))
	g.Expect(read(dir)).To(Equal(want))
}

func TestDamageIsRefusedAndLeftAlone(t *testing.T) {
	cut := func(name string, size int64) func(string) error {
		return func(dir string) error { return os.Truncate(filepath.Join(dir, name), size) }
	}
	for name, damage := range map[string]func(dir string) error{
		"emptied":         cut(logFile, 0),
		"cut in a page":   cut(logFile, 5000),
		"cut short":       cut(logFile, 4*4096),
		"journal cut":     cut(journalFile, 512),
		"journal deleted": func(dir string) error { return os.Remove(filepath.Join(dir, journalFile)) },
		"tail emptied":    cut(tailFile, 0),
		"log deleted":     func(dir string) error { return os.Remove(filepath.Join(dir, logFile)) },
		"tail deleted":    func(dir string) error { return os.Remove(filepath.Join(dir, tailFile)) },
		"overwritten": func(dir string) error {
			return os.WriteFile(filepath.Join(dir, logFile), bytes.Repeat([]byte("x"), 1<<16), 0o600)
		},
	} {
		t.Run(name, func(t *testing.T) {
			g, dir := NewWithT(t), t.TempDir()
			writeStored(g, dir, 40)
			g.Expect(damage(dir)).To(Succeed())
			before, _ := os.ReadFile(filepath.Join(dir, logFile))
			g.Expect(read(dir)).Error().To(And(MatchError(ErrDamaged), MatchError(ContainSubstring(dir))))
			after, _ := os.ReadFile(filepath.Join(dir, logFile))
			g.Expect(bytes.Equal(before, after)).To(BeTrue())
		})
	}
}

// bbolt itself takes a bad meta page for a torn write, and silently drops the last commit.
func TestNoFlippedBitIsMisread(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	want := writeStored(g, dir, 24)
	// The journal has started over since, and so is no second copy.
	g.Expect(os.WriteFile(filepath.Join(dir, journalFile), make([]byte, journalSize), 0o600)).To(Succeed())
	flipBits(t, dir, logFile, want)

	dir = t.TempDir()
	flipBits(t, dir, journalFile, writeLog(g, dir, 24))
}

func flipBits(t *testing.T, dir, name string, want Contents) {
	g := NewWithT(t)
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR, 0)
	g.Expect(err).NotTo(HaveOccurred())
	defer file.Close()
	whole, _ := io.ReadAll(file)
	random, refused := rand.New(rand.NewPCG(1, 1)), 0
	for at, b := range whole {
		// Every byte of the pages' headers, and a sample of the rest.
		if (at%os.Getpagesize() >= 80 || name == journalFile && at > 80) && (b == 0 || random.IntN(20) > 0) {
			continue
		}
		g.Expect(file.WriteAt([]byte{b ^ 1<<random.IntN(8)}, int64(at))).To(Equal(1))
		if got, err := read(dir); errors.Is(err, ErrDamaged) {
			refused++
		} else if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("a flip in byte %d gave %d records of %d, and the error %v", at, len(got.Records), len(want.Records), err)
		}
		g.Expect(file.WriteAt([]byte{b}, int64(at))).To(Equal(1))
	}
	g.Expect(refused).To(BeNumerically(">", 100))
}

// After a power loss the tail marker may be as old as the snapshot.
func TestOnlyTheJournalsLastEntryMayBeTorn(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	writeLog(g, dir, 3)
	g.Expect(os.WriteFile(filepath.Join(dir, tailFile), sealEntry(beginEntry(nil, entryTail, 0)), 0o600)).To(Succeed())
	spoil := func(batch int) (Contents, error) {
		whole, _ := os.ReadFile(filepath.Join(dir, journalFile))
		at := bytes.Index(whole, numbered(batch).Work)
		defer func() { g.Expect(os.WriteFile(filepath.Join(dir, journalFile), whole, 0o600)).To(Succeed()) }()
		g.Expect(os.WriteFile(filepath.Join(dir, journalFile), slices.Concat(whole[:at], make([]byte, 100), whole[at+100:]), 0o600)).To(Succeed())
		return read(dir)
	}
	g.Expect(spoil(3)).To(Equal(writeLog(g, t.TempDir(), 2)))
	g.Expect(spoil(2)).Error().To(MatchError(ErrDamaged))
}

func TestABranchThatIsItsOwnChildIsRefused(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	writeStored(g, dir, 40)
	whole, _ := os.ReadFile(filepath.Join(dir, logFile))
	for page := range slices.Chunk(whole, os.Getpagesize()) {
		if page[8] == branchFlag {
			copy(page[pageHeaderSize+8:], page[:8])
		}
	}
	g.Expect(os.WriteFile(filepath.Join(dir, logFile), whole, 0o600)).To(Succeed())
	g.Expect(read(dir)).Error().To(And(MatchError(ErrDamaged), MatchError(ContainSubstring("reached twice"))))
}

func TestRefusesAnotherNodesLogAndASecondUser(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	writeLog(g, dir, 1)
	_, _, err := Open(Options{Dir: dir, Owner: "n2"})
	g.Expect(err).To(MatchError(ContainSubstring("belongs to n1 of the test, not to n2")))
	log, _, err := Open(Options{Dir: dir, Owner: owner})
	g.Expect(err).NotTo(HaveOccurred())
	defer log.Close()
	g.Expect(read(dir)).Error().To(MatchError(ContainSubstring("another process is using it")))
}

func TestRefusesALaterVersionByName(t *testing.T) {
	entry := beginEntry(nil, entryRecords, 1)
	entry[4]++
	_, _, _, err := parseEntry(sealEntry(entry))
	NewWithT(t).Expect(err).To(MatchError(ContainSubstring("format version 4")))
}

// unpack returns a directory with what writeLog left under a format version. The fixtures are never regenerated.
func unpack(t *testing.T, version string) (dir string) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("bbolt's files are in the machine's byte order")
	}
	g, dir := NewWithT(t), t.TempDir()
	paths, _ := filepath.Glob(filepath.Join("testdata", version, "*.gz"))
	for _, path := range paths {
		zipped, err := os.ReadFile(path)
		g.Expect(err).NotTo(HaveOccurred())
		in, err := gzip.NewReader(bytes.NewReader(zipped))
		g.Expect(err).NotTo(HaveOccurred())
		content, _ := io.ReadAll(in)
		g.Expect(os.WriteFile(filepath.Join(dir, strings.TrimSuffix(filepath.Base(path), ".gz")), content, 0o600)).To(Succeed())
	}
	return dir
}

func TestOpensEveryVersionAndGoesOn(t *testing.T) {
	for _, version := range []string{"v1", "v2", "v3"} {
		g, dir := NewWithT(t), unpack(t, version)
		g.Expect(read(dir)).To(Equal(writeLog(g, t.TempDir(), 3)), version)
		log, contents, err := Open(Options{Dir: dir, Owner: owner})
		g.Expect(err).NotTo(HaveOccurred())
		g.Expect(errors.Join(log.Rewrite(contents), log.Append([]protocol.Record{numbered(4)}), log.Close())).To(Succeed())
		g.Expect(read(dir)).To(Equal(writeLog(g, t.TempDir(), 4)), version)
	}
}

// forgery is work that reads as journal entries of every version, with indexes near and far.
func forgery() (work []byte) {
	for _, index := range []uint64{5, 6, 7, 8, 9, 10, 11, 12, 1 << 40} {
		for version := byte(2); version <= Version; version++ {
			entry := beginEntry(nil, entryRecords, index)
			entry[4] = version
			work = append(binary.BigEndian.AppendUint32(work, entryHeader), sealEntry(entry)...)
		}
	}
	return work
}

func TestWorkCannotPassForAJournalEntry(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	record := protocol.Record{Kind: protocol.RecPrepared, Work: forgery()}
	want := writeLogThen(g, dir, 0, func(l *Log) error { return l.Append([]protocol.Record{record}) })
	want.Records, want.Batches = append(want.Records, record), want.Batches+1
	for range 3 {
		log, contents, err := Open(Options{Dir: dir, Owner: owner})
		g.Expect(contents, err).To(Equal(want))
		g.Expect(errors.Join(log.Rewrite(contents), log.Close())).To(Succeed())
	}
}

func TestALogOfVersion2ThatWorkHadMadeUnreadableOpens(t *testing.T) {
	g, dir := NewWithT(t), unpack(t, "v2")
	journal, err := os.OpenFile(filepath.Join(dir, journalFile), os.O_WRONLY, 0)
	g.Expect(err).NotTo(HaveOccurred())
	defer journal.Close()
	work := forgery()
	g.Expect(journal.WriteAt(work[len(work)/9*8:], 5000)).Error().NotTo(HaveOccurred())
	g.Expect(read(dir)).To(Equal(writeLog(g, t.TempDir(), 3)))
}
