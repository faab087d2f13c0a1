package docker

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/types/image"
	"github.com/moby/moby/client"

	"github.com/splitvote/splitvote/nemesis/agent/workspace"
)

// The labels that tie a container or a network to the run that made it.
const (
	runLabel       = "splitvote.run"
	machineLabel   = "splitvote.machine"
	workspaceLabel = "splitvote.workspace"
)

func labelsFor(space *workspace.Workspace) map[string]string {
	machine, _ := os.Hostname()
	return map[string]string{runLabel: space.ID, machineLabel: machine, workspaceLabel: space.Dir}
}

// Clean removes the containers and networks of this machine's dead runs, and
// with images also the cached images. It returns what it removed.
func Clean(ctx context.Context, images bool) (removed []string, err error) {
	provider, err := connect(ctx)
	if err != nil {
		return nil, err
	}
	defer provider.Close()
	machine, _ := os.Hostname()
	removed, err = removeLabelled(ctx, provider.Client(), machineLabel+"="+machine, func(labels map[string]string) bool {
		return workspace.Abandoned(labels[workspaceLabel])
	})
	if images {
		pruned, pruneErr := pruneImages(ctx, provider.Client(), 0)
		removed, err = append(removed, pruned...), errors.Join(err, pruneErr)
	}
	return removed, err
}

// removeLabelled goes by label, so it also finds what a cancelled call created.
func removeLabelled(ctx context.Context, engine client.APIClient, label string, doomed func(labels map[string]string) bool) (removed []string, err error) {
	filters := client.Filters{}.Add("label", label)
	note := func(what string, failure error) {
		if failure == nil {
			removed = append(removed, what)
		} else if !errdefs.IsNotFound(failure) {
			err = errors.Join(err, failure)
		}
	}
	containers, listErr := engine.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: filters})
	for _, c := range containers.Items {
		if doomed(c.Labels) {
			_, failure := engine.ContainerRemove(ctx, c.ID, client.ContainerRemoveOptions{Force: true, RemoveVolumes: true})
			note("container "+strings.TrimPrefix(strings.Join(c.Names, " "), "/"), failure)
		}
	}
	networks, networkErr := engine.NetworkList(ctx, client.NetworkListOptions{Filters: filters})
	for _, n := range networks.Items {
		if doomed(n.Labels) {
			_, failure := engine.NetworkRemove(ctx, n.ID, client.NetworkRemoveOptions{})
			note("network "+n.Name, failure)
		}
	}
	return removed, errors.Join(err, listErr, networkErr)
}

// pruneImages removes all but the newest of our images, sparing those in use.
func pruneImages(ctx context.Context, engine client.APIClient, keep int) (removed []string, err error) {
	list, err := engine.ImageList(ctx, client.ImageListOptions{Filters: client.Filters{}.Add("label", imageLabel)})
	slices.SortFunc(list.Items, func(a, b image.Summary) int { return cmp.Compare(b.Created, a.Created) })
	for _, old := range list.Items[min(keep, len(list.Items)):] {
		if _, failure := engine.ImageRemove(ctx, old.ID, client.ImageRemoveOptions{PruneChildren: true}); failure == nil {
			removed = append(removed, "image "+append(old.RepoTags, old.ID)[0])
		} else if !errdefs.IsConflict(failure) {
			err = errors.Join(err, failure)
		}
	}
	return removed, err
}
