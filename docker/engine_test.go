package docker

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/moby/moby/client"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/nemesis/agent/workspace"
)

// remote is an address for documentation. Nothing is sent there: it is refused by its name.
const remote = "tcp://192.0.2.1:2375"

func TestTheDockerContextIsFollowed(t *testing.T) {
	g, dir := NewWithT(t), t.TempDir()
	for name, host := range map[string]string{"far": remote, "near": "unix://" + dir + "/none.sock"} {
		meta := filepath.Join(dir, "contexts", "meta", fmt.Sprintf("%x", sha256.Sum256([]byte(name))))
		g.Expect(os.MkdirAll(meta, 0o700)).To(Succeed())
		g.Expect(os.WriteFile(filepath.Join(meta, "meta.json"), fmt.Appendf(nil, `{"Endpoints":{"docker":{"Host":%q}}}`, host), 0o600)).To(Succeed())
	}
	g.Expect(os.WriteFile(filepath.Join(dir, "config.json"), []byte(`{"currentContext":"near"}`), 0o600)).To(Succeed())
	t.Setenv("DOCKER_CONFIG", dir)
	t.Setenv("DOCKER_HOST", "")
	for context, cause := range map[string]string{
		"": `no Docker engine answers at the Docker context "near"`, "far": `the Docker context "far" names the remote engine 192.0.2.1:2375`, "gone": `the Docker context "gone" cannot be read`,
	} {
		t.Setenv("DOCKER_CONTEXT", context)
		g.Expect(Available(t.Context())).To(MatchError(ContainSubstring(cause)))
	}
}

// testcontainers reads its settings once, so this takes a process of its own.
func TestARemoteEngineInTestcontainersSettingsIsRefused(t *testing.T) {
	const inChild = "SPLITVOTE_TEST_IN_CHILD"
	g, home := NewWithT(t), t.TempDir()
	if os.Getenv(inChild) != "" {
		g.Expect(Available(t.Context())).To(MatchError(ContainSubstring("tc.host names the remote engine 192.0.2.1:2375")))
		return
	}
	g.Expect(os.WriteFile(filepath.Join(home, ".testcontainers.properties"), []byte("tc.host="+remote), 0o600)).To(Succeed())
	child := exec.Command(os.Args[0], "-test.run="+t.Name())
	child.Env = []string{"HOME=" + home, inChild + "=1"}
	output, err := child.CombinedOutput()
	g.Expect(err).NotTo(HaveOccurred(), string(output))
}

func TestARunWhoseDirectoryCannotBeSeenIsDeadOnlyOnceItIsLongStill(t *testing.T) {
	g := NewWithT(t)
	engine, err := connect(t.Context())
	if err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	g.Expect(err).NotTo(HaveOccurred())
	defer engine.Close()
	space := &workspace.Workspace{ID: fmt.Sprint("unseen", os.Getpid()), Dir: filepath.Join(t.TempDir(), "elsewhere")}
	g.Expect(createNetwork(t.Context(), engine, "splitvote-"+space.ID, labelsFor(space))).Error().NotTo(HaveOccurred())
	defer func() {
		g.Expect(engine.NetworkRemove(t.Context(), "splitvote-"+space.ID, client.NetworkRemoveOptions{})).Error().NotTo(HaveOccurred())
	}()
	g.Expect(isDead(t.Context(), engine, labelsFor(space), time.Hour)).To(BeFalse())
	g.Expect(isDead(t.Context(), engine, labelsFor(space), 0)).To(BeTrue())
}

func TestTheImagesThatADockerfileStartsFrom(t *testing.T) {
	const dockerfile = "ARG V=1\nARG W=2\nFROM --platform=linux a:${V} AS build\nfrom b:$W\nFROM build\nFROM scratch\n"
	NewWithT(t).Expect(baseImages(dockerfile, map[string]*string{"W": new("3")})).To(Equal([]string{"a:1", "b:3"}))
}
