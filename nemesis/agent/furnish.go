package agent

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// This file puts on a host what its server is to find there.

// volume is a disk under test at a path that the server has chosen.
type volume struct {
	path string
	dir  string // where it is in the data directory
	seed string // the copy of what the image has at the path
}

func (h *host) volumes() (volumes []volume) {
	add := func(path, name string) {
		volumes = append(volumes, volume{path, filepath.Join(h.setup.DataDir, name), filepath.Join(h.dir, seedDir, strconv.Itoa(len(volumes)))})
	}
	for _, path := range h.setup.Image.Volumes {
		add(path, strings.ReplaceAll(strings.Trim(path, "/"), "/", "-"))
	}
	if h.setup.DataDir != filepath.Join(h.dir, dataDir) {
		add(h.setup.DataDir, "")
	}
	return volumes
}

// prepareImage comes before the disk is mounted over any of it.
func (h *host) prepareImage() error {
	if !inContainer() {
		return nil
	}
	errs := []error{linkSpareLibraries()}
	for _, path := range h.setup.Image.Private {
		errs = append(errs, h.user.give(path))
	}
	for _, v := range h.volumes() {
		if _, missing := os.Stat(v.seed); missing != nil && h.setup.Disk {
			errs = append(errs, os.MkdirAll(v.path, 0o755), os.MkdirAll(v.seed, 0o700), copyTree(v.path, v.seed))
		}
	}
	return errors.Join(errs...)
}

func linkSpareLibraries() error {
	if _, none := os.Stat(SpareLibraries); none != nil {
		return nil //nolint:nilerr // most images need none
	}
	return filepath.WalkDir(SpareLibraries, func(spare string, entry fs.DirEntry, err error) error {
		path := strings.TrimPrefix(spare, SpareLibraries)
		if _, missing := os.Lstat(path); err != nil || entry.IsDir() || missing == nil {
			return err
		}
		return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.Symlink(spare, path))
	})
}

// bindVolumes shows the parts of the disk at their paths, unless that is done.
func (h *host) bindVolumes() error {
	if h.disk == nil || len(h.setup.Image.Volumes) == 0 {
		return nil
	}
	for _, v := range h.volumes()[len(h.bound):] {
		if err := errors.Join(os.MkdirAll(v.dir, 0o755), os.MkdirAll(v.path, 0o755), bindMount(v.dir, v.path)); err != nil {
			return fmt.Errorf("mount the volume %s: %w", v.path, err)
		}
		h.bound = append(h.bound, v.path)
	}
	return nil
}

func (h *host) unbindVolumes() error {
	for ; len(h.bound) > 0; h.bound = h.bound[:len(h.bound)-1] {
		if err := syscall.Unmount(h.bound[len(h.bound)-1], 0); err != nil {
			return fmt.Errorf("unmount the volume %s: %w", h.bound[len(h.bound)-1], err)
		}
	}
	return nil
}

func (h *host) furnish(f Furnishing) error {
	h.life.Lock()
	defer h.life.Unlock()
	if f.Volumes && h.disk != nil {
		for _, v := range h.volumes() {
			if err := errors.Join(os.MkdirAll(v.dir, 0o755), copyTree(v.seed, v.dir), h.user.give(v.dir), syncFile(h.setup.DataDir)); err != nil {
				return fmt.Errorf("fill the volume %s from the image: %w", v.path, err)
			}
		}
	}
	if err := h.bindVolumes(); err != nil {
		return err
	}
	for _, file := range f.Files {
		if err := h.writeConfig(file); err != nil {
			return fmt.Errorf("write the configuration file %s: %w", file.Path, err)
		}
	}
	return nil
}

func (h *host) writeConfig(file ConfigFile) error {
	path := filepath.Clean(file.Path)
	if !filepath.IsAbs(path) {
		path = filepath.Join(h.setup.DataDir, path)
	}
	if !inContainer() && !strings.HasPrefix(path, h.setup.DataDir+"/") && !strings.HasPrefix(path, filepath.Join(h.dir, configDir)+"/") {
		return errors.New("on the local runtime it must be in the host's DataDir or ConfigDir")
	}
	if err := h.makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	mode := cmp.Or(file.Mode, 0o644)
	return errors.Join(writeSynced(path, strings.NewReader(file.Text)), os.Chmod(path, mode), h.user.give(path), syncFile(filepath.Dir(path)))
}

// makeDir makes what is missing of a path, durably, for the server's user.
func (h *host) makeDir(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return errors.Join(h.makeDir(filepath.Dir(path)), os.Mkdir(path, 0o755), h.user.give(path), syncFile(filepath.Dir(path)))
}

func writeSynced(path string, contents io.Reader) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(struct{ io.Writer }{file}, contents) // plain writes: the disk need not know of other ways to copy
	return errors.Join(err, file.Sync(), file.Close())
}

func syncFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// copyTree copies a directory onto another, durably, with its owners and modes.
func copyTree(from, to string) error {
	entries, err := os.ReadDir(from)
	for i := 0; err == nil && i < len(entries); i++ {
		err = copyEntry(entries[i].Type(), filepath.Join(from, entries[i].Name()), filepath.Join(to, entries[i].Name()))
	}
	return errors.Join(err, copyAttributes(from, to), syncFile(to))
}

func copyEntry(kind fs.FileMode, from, to string) error {
	switch {
	case kind.IsDir():
		return errors.Join(os.MkdirAll(to, 0o700), copyTree(from, to))
	case kind == fs.ModeSymlink:
		target, err := os.Readlink(from)
		return errors.Join(err, os.Symlink(target, to))
	case !kind.IsRegular():
		return nil // a socket or a device means nothing in a copy
	}
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	defer file.Close()
	return errors.Join(writeSynced(to, file), copyAttributes(from, to))
}

func copyAttributes(from, to string) error {
	info, err := os.Stat(from)
	if err != nil {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	return errors.Join(os.Chown(to, int(owner.Uid), int(owner.Gid)), os.Chmod(to, info.Mode()))
}
