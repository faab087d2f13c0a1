package disk

import (
	"cmp"
	"fmt"
	"path"
	"slices"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// maxLosses bounds the paths that a power cut names.
const maxLosses = 6

// ledger is what a power cut took.
type ledger struct {
	files      map[uint64]fileLoss
	needlessly []edit // lost changes to directories that ext4 would have kept
}

type fileLoss struct {
	before, after int64 // its sizes
	sectors       int
	needlessly    bool
}

// compare describes the losses path by path, the gravest first. Of a directory that is gone it names only that.
func (l ledger) compare(before, after []link) (losses []rule.LostPath) {
	inodesOf := func(links []link) map[string]uint64 {
		inodes := map[string]uint64{".": rootInode}
		for _, at := range links {
			inodes[at.path] = at.Inode
		}
		return inodes
	}
	had, has := inodesOf(before), inodesOf(after)
	var contents []rule.LostPath
	name := func(at link, what string) {
		loss := rule.LostPath{Path: at.path, What: what}
		if slices.ContainsFunc(l.needlessly, func(e edit) bool { return e.Dir == at.Dir && e.Name == at.Name }) {
			loss.Unsynced = path.Dir(at.path) + "/"
		}
		losses = append(losses, loss)
	}
	for _, at := range before {
		file, loss := l.files[at.Inode], rule.LostPath{Path: at.path}
		switch {
		case has[path.Dir(at.path)] != at.Dir:
		case has[at.path] == 0:
			name(at, "is gone")
		case has[at.path] != at.Inode:
			name(at, "is again what it had replaced")
		case file.after != file.before:
			loss.What = fmt.Sprintf("went from %d to %d bytes", file.before, file.after)
		case file.sectors > 0:
			loss.What = fmt.Sprintf("lost writes to %d of its sectors", file.sectors)
		}
		if file.needlessly {
			loss.Unsynced = at.path
		}
		if loss.What != "" {
			contents = append(contents, loss)
		}
	}
	losses = append(losses, contents...)
	for _, at := range after {
		if had[at.path] == 0 && had[path.Dir(at.path)] == at.Dir {
			name(at, "is back")
		}
	}
	slices.SortStableFunc(losses, func(a, b rule.LostPath) int { return cmp.Compare(min(len(b.Unsynced), 1), min(len(a.Unsynced), 1)) })
	if more := len(losses) - maxLosses; more > 1 {
		losses = append(losses[:maxLosses], rule.LostPath{Path: fmt.Sprintf("%d more paths", more), What: "lost something"})
	}
	return losses
}
