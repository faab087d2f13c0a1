package rundir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/splitvote/splitvote/nemesis/cluster"
)

const (
	// dataDir, in a failed run's directory, holds a directory for each node, and dataNote.
	dataDir, dataNote = "node-data", "README.txt"
	dataHeading       = "splitvote copied these data directories at the end of the run"
	// maxKeptData bounds the bytes of each node.
	maxKeptData = 32 << 20
)

// KeepData copies the data directories of servers that have stopped.
func KeepData(dir string, hosts []*cluster.Host) error {
	dir = filepath.Join(dir, dataDir)
	if err := os.Mkdir(dir, 0o755); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir) // the names are the servers' choice
	if err != nil {
		return err
	}
	defer root.Close()
	var note strings.Builder
	fmt.Fprintf(&note, "%s: the smallest files of each, up to %d MiB.\n", dataHeading, maxKeptData>>20)
	for _, h := range hosts {
		files, copyErr := h.Agent().Data(maxKeptData)
		err = errors.Join(err, copyErr)
		for _, file := range files {
			path := filepath.Join(h.Name, file.Path)
			if int64(len(file.Data)) < file.Size {
				fmt.Fprintf(&note, "left out: %q, %d bytes\n", path, file.Size)
			} else if err == nil {
				err = errors.Join(root.MkdirAll(filepath.Dir(path), 0o755), root.WriteFile(path, file.Data, 0o644))
			}
		}
	}
	return errors.Join(err, root.WriteFile(dataNote, []byte(note.String()), 0o644))
}
