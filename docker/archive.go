package docker

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
)

// addContents unpacks the files. A COPY would also give every directory on their way a new mode.
const addContents = "ADD contents.tar /\n"

// bareSystem is the least that servers expect, for an image that has nothing else.
var bareSystem = []struct{ path, text string }{
	{"/etc/passwd", "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/tmp:/bin/sh\n"},
	{"/etc/group", "root:x:0:\nnogroup:x:65534:\n"},
}

func (files *contents) buildContext(w io.Writer, dockerfile string) error {
	var inner bytes.Buffer
	if err := files.archive(&inner); err != nil {
		return err
	}
	outer := tar.NewWriter(w)
	return errors.Join(put(outer, "Dockerfile", 0o644, int64(len(dockerfile)), strings.NewReader(dockerfile)),
		put(outer, "contents.tar", 0o644, int64(inner.Len()), &inner), outer.Close())
}

// archive gives the same bytes for the same files.
func (files *contents) archive(w io.Writer) (err error) {
	archive := tar.NewWriter(w)
	if !files.based { // first, so that the server's own take their place
		err = put(archive, "/tmp", fs.ModeDir|fs.ModeSticky|0o777, 0, nil)
		for _, file := range bareSystem {
			err = errors.Join(err, put(archive, file.path, 0o644, int64(len(file.text)), strings.NewReader(file.text)))
		}
	}
	for _, path := range slices.Sorted(maps.Keys(files.entries)) {
		if err == nil {
			err = putEntry(archive, path, files.entries[path])
		}
	}
	return errors.Join(err, archive.Close())
}

func putEntry(archive *tar.Writer, path string, e entry) error {
	f, err := os.Open(e.source)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	return put(archive, path, e.mode, info.Size(), f)
}

func put(archive *tar.Writer, path string, mode fs.FileMode, size int64, data io.Reader) error {
	const sticky = 0o1000
	header := tar.Header{Name: strings.TrimPrefix(path, "/"), Mode: int64(mode.Perm())}
	if mode&fs.ModeSticky != 0 {
		header.Mode |= sticky
	}
	if mode.IsDir() {
		header.Name, header.Typeflag = header.Name+"/", tar.TypeDir
		return archive.WriteHeader(&header)
	}
	header.Size = size
	if err := archive.WriteHeader(&header); err != nil {
		return err
	}
	_, err := io.Copy(archive, data)
	return err
}
