// Package pack carries a hunt's directory through a scheduler's log, the one
// way out of a job that every scheduler has: a gzipped tar, in lines of base64.
package pack

import (
	"archive/tar"
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/splitvote/splitvote"
)

// marker starts each line, and has the format's version.
const marker = "splitvote-pack-1 "

const (
	// budget keeps a pack within the 10 MiB at which Kubernetes rotates a log.
	budget      = 6 << 20
	lineBytes   = 3000
	maxUnpacked = 4 << 30
)

// worth orders the files: what does not fit is the histories, and then the logs.
func worth(name string) int {
	return slices.Index([]string{".jsonl", ".log", ".html", ".xml", ".json"}, path.Ext(name))
}

// Write prints the directory. Its own files always go in, and its runs' as far as they fit.
func Write(w io.Writer, dir string) error {
	root := os.DirFS(dir)
	ofRuns, err := fs.Glob(root, "seed-*/*.*")
	if err != nil {
		return err
	}
	slices.SortStableFunc(ofRuns, func(a, b string) int { return cmp.Compare(worth(b), worth(a)) })
	var packed []byte
	for _, name := range append([]string{splitvote.ResultsFile, splitvote.IndexFile, splitvote.JUnitFile}, ofRuns...) {
		member, err := compress(root, name)
		if err != nil {
			return err
		}
		if path.Dir(name) == "." || len(packed)+len(member) <= budget {
			packed = append(packed, member...)
		}
	}
	for line := range slices.Chunk(packed, lineBytes) {
		if _, err := fmt.Fprintf(w, "%s%s\n", marker, base64.StdEncoding.EncodeToString(line)); err != nil {
			return err
		}
	}
	_, err = fmt.Fprintf(w, "%s(%d)\n", marker, len(packed))
	return err
}

// compress makes one file a gzip member of its own. Those can simply be joined.
func compress(root fs.FS, name string) ([]byte, error) {
	file, err := root.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	var member bytes.Buffer
	zipped := gzip.NewWriter(&member)
	archive := tar.NewWriter(zipped)
	if err = archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: info.Size()}); err == nil {
		_, err = io.Copy(archive, file)
	}
	err = errors.Join(err, archive.Flush(), zipped.Close())
	return member.Bytes(), err
}

// Read unpacks into dir what Write printed into a log. Other lines, and whatever
// the scheduler put before ours, are passed over.
func Read(log io.Reader, dir string) error {
	packed, err := gather(log)
	if err != nil {
		return err
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	for archive := tar.NewReader(io.LimitReader(unzipped, maxUnpacked)); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := extract(root, header.Name, archive); err != nil {
			return err
		}
	}
}

func gather(log io.Reader) (packed []byte, err error) {
	lines := bufio.NewScanner(log)
	lines.Buffer(nil, 16<<20)
	for lines.Scan() && len(packed) < 16*budget {
		_, text, ours := bytes.Cut(bytes.TrimSpace(lines.Bytes()), []byte(marker))
		if !ours {
			continue
		}
		if string(text) == fmt.Sprintf("(%d)", len(packed)) {
			return packed, nil
		}
		if packed, err = base64.StdEncoding.AppendDecode(packed, text); err != nil {
			return nil, errors.New("a part of its pack is missing or damaged")
		}
	}
	return nil, cmp.Or(lines.Err(), errors.New("it does not have the whole output of a hunt with --pack"))
}

func extract(root *os.Root, name string, contents io.Reader) error {
	if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
		return err
	}
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, contents)
	return errors.Join(err, file.Close())
}
