package agent

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// maxDataFiles bounds the listing of a data directory.
const maxDataFiles = 10_000

// copyData takes the small files first: they are the most, and the metadata is among them.
func (h *host) copyData(limit int64) (files []File, err error) {
	if err := h.eachDataFile(func(path string, size int64, _ io.ReaderAt) {
		if len(files) < maxDataFiles {
			files = append(files, File{Path: path, Size: size})
		}
	}); err != nil {
		return nil, err
	}
	slices.SortStableFunc(files, func(a, b File) int { return cmp.Compare(a.Size, b.Size) })
	wanted := map[string]*File{}
	for i := 0; i < len(files) && files[i].Size <= limit; i++ {
		wanted[files[i].Path], limit = &files[i], limit-files[i].Size
	}
	walkErr := h.eachDataFile(func(path string, _ int64, contents io.ReaderAt) {
		if file := wanted[path]; file != nil {
			var readErr error
			file.Data, readErr = io.ReadAll(io.NewSectionReader(contents, 0, file.Size))
			err = errors.Join(err, readErr)
		}
	})
	return files, errors.Join(err, walkErr)
}

// eachDataFile does not go through the mount, if there is one: a process can deadlock on files that it serves itself.
func (h *host) eachDataFile(visit func(path string, size int64, contents io.ReaderAt)) error {
	if h.disk != nil {
		h.disk.Files(visit)
		return nil
	}
	return fs.WalkDir(os.DirFS(h.setup.DataDir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		file, err := os.Open(filepath.Join(h.setup.DataDir, path))
		if err != nil {
			return err
		}
		defer file.Close()
		info, err := file.Stat()
		if err == nil {
			visit(path, info.Size(), file)
		}
		return err
	})
}
