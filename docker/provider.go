package docker

import (
	"context"
	"fmt"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/log"
)

// standIn is the name by which testcontainers is asked for each of our images. The request then puts the real one in
// its place. testcontainers would otherwise pull and start Ryuk, its clean-up container, unless that is turned off
// for the whole process; and it starts none for an image of Ryuk's own name. The agents and Clean do that job.
var standIn = "localhost:0/" + testcontainers.ReaperDefaultImage //nolint:staticcheck // it has no other name

// withStandIn is an engine that has the stand-in, and pulls nothing.
type withStandIn struct{ client.APIClient }

func (e withStandIn) ImageInspect(ctx context.Context, name string, options ...client.ImageInspectOption) (client.ImageInspectResult, error) {
	if name == standIn {
		return client.ImageInspectResult{}, nil
	}
	return e.APIClient.ImageInspect(ctx, name, options...)
}

func (withStandIn) ImagePull(_ context.Context, name string, _ client.ImagePullOptions) (client.ImagePullResponse, error) {
	return nil, fmt.Errorf("testcontainers wants the image %s: %w", name, errdefs.ErrPermissionDenied)
}

// newProvider starts containers on one network of an engine. It has none of the settings that the process's other
// users of testcontainers share, such as their engine or a prefix for images.
func newProvider(engine client.APIClient, network string) *testcontainers.DockerProvider {
	options := &testcontainers.DockerProviderOptions{GenericProviderOptions: &testcontainers.GenericProviderOptions{Logger: log.NewNoopLogger()}}
	testcontainers.WithDefaultBridgeNetwork(network).ApplyDockerTo(options)
	provider := &testcontainers.DockerProvider{DockerProviderOptions: options}
	provider.SetClient(withStandIn{engine})
	return provider
}
