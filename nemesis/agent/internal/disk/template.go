package disk

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// templatePath is of the copy for a key. The rules are part of it: a store knows only what its own rules need.
func (d *Disk) templatePath(dir, key string) string {
	return filepath.Join(dir, fmt.Sprintf("%s-%t-%t", key, d.opts.Ext4, d.opts.KeepOld))
}

// KeepTemplate replaces what dir holds with a copy of the disk. It keeps none if something is not yet
// durable: that would grow old in the copy, and be written back as soon as the copy was used.
func (d *Disk) KeepTemplate(dir, key string) error {
	return d.with(func(s *store) error {
		if s.Cached > 0 || len(s.Journal.Entries) > 0 {
			return nil
		}
		if err := errors.Join(s.save(), os.RemoveAll(dir)); err != nil {
			return err
		}
		draft := filepath.Join(dir, "draft")
		if err := os.CopyFS(draft, os.DirFS(s.dir)); err != nil {
			return err
		}
		return os.Rename(draft, d.templatePath(dir, key))
	})
}

// UseTemplate makes the disk what KeepTemplate kept under the key, and reports whether it had. Nothing may have files open.
func (d *Disk) UseTemplate(dir, key string) (used bool, err error) {
	template := d.templatePath(dir, key)
	if _, err := os.Stat(template); errors.Is(err, os.ErrNotExist) {
		return false, nil
	}
	return true, d.offline(func(s *store) error {
		if err := errors.Join(os.RemoveAll(s.dir), os.CopyFS(s.dir, os.DirFS(template))); err != nil {
			return err
		}
		copied, err := openStore(s.dir, d.opts)
		if err == nil {
			d.store = copied
		}
		return err
	})
}
