package splitvote_test

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/moby/moby/client"
	. "github.com/onsi/ginkgo/v2"
	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/internal/container"
)

// imageOfProbe returns an image's files: the probe, a user with a home and a further group, and a libc that is none.
func imageOfProbe(dir string) []byte {
	var layer bytes.Buffer
	archive := tar.NewWriter(&layer)
	for _, file := range []struct {
		name, text string
		mode       int64
	}{
		{"probe", string(must(os.ReadFile(probeIn(dir)))), 0o755}, {"tmp/", "", 0o1777},
		{"etc/passwd", "app:x:1000:1000::/home/app:/bin/sh\n", 0o644}, {"etc/group", "app:x:1000:\nstaff:x:50:app\n", 0o644},
		{strings.TrimPrefix(hostsLibc(), "/"), "the image's own", 0o644}, {"one/", "", 0o777}, {"one/seed", "from the image", 0o644},
	} {
		Expect(archive.WriteHeader(&tar.Header{Name: file.name, Mode: file.mode, Size: int64(len(file.text))})).To(Succeed())
		must(archive.Write([]byte(file.text)))
	}
	Expect(archive.Close()).To(Succeed())
	return layer.Bytes()
}

func hostsLibc() string {
	return append(must(filepath.Glob("/lib/*-linux-gnu/libc.so.6")), "/lib64/libc.so.6")[0]
}

var _ = Describe("a container", Label("docker"), func() {
	It("is as under docker run, keeps several volumes, and reaches only its peers", func(ctx SpecContext) {
		dir, turn := GinkgoT().TempDir(), 0
		key, dockerfile := filepath.Join(dir, "key"), filepath.Join(dir, "Dockerfile")
		for name, text := range map[string]string{
			key: "secret", filepath.Join(dir, "root.tar"): string(imageOfProbe(dir)),
			dockerfile: "FROM scratch\nADD root.tar /\nCOPY --chmod=0444 key /buildkit\nUSER app\nWORKDIR /two\nCMD [\"/probe\", \"serve\", \":7000\"]\n",
		} {
			Expect(os.WriteFile(name, []byte(text), 0o600)).To(Succeed())
		}
		const look = "{after: 200ms, fault: custom, name: look, nodes: a, for: 1ms}"
		test := looking(idealTest(look+", {fault: power-loss, nodes: a, for: 20ms}, "+look, 2*time.Second, whole), func(on splitvote.Host, ask ask) {
			if turn++; turn == 2 {
				Expect(ask("/probe", "files", "/one/seed", "/two/unsynced")).To(Equal("-rw-r--r-- from the image\nmissing\n"))
				return
			}
			Expect(ask("/probe", "self")).To(Equal("1000 [50 1000] /home/app /two"))
			Expect(ask("/probe", "files", "/tmp", key, hostsLibc(), "/buildkit")).To(Equal("dtrwxrwxrwx\n-rw------- secret\n-rw-r--r-- the image's own\n-r--r--r-- secret\n"))
			Eventually(ask).WithArguments("/probe", "zombies").Should(Equal("0"))
			Expect(ask("/probe", "write", "unsynced", "soon lost")).To(Equal("<nil>"))
			Expect(ask("/probe", "files", "/two/unsynced")).To(HaveSuffix("soon lost\n"), "the working directory is on the disk")
			Expect([]string{on.Port(splitvote.Main), on.Port("other")}).To(Equal([]string{"7001", "7000"}))

			Eventually(ask).WithArguments("/probe", "dial", "b:7000").Should(Equal("<nil>"))
			Expect(ask("/probe", "dial", "stranger.invalid:7000")).To(ContainSubstring("lookup stranger.invalid"))
			gateway := netip.MustParseAddrPort(on.Peer("a", splitvote.Main)).Addr().Prev()
			outside := must(net.Listen("tcp", gateway.String()+":0"))
			defer outside.Close()
			Expect(ask("/probe", "dial", outside.Addr().String())).To(ContainSubstring("refused"))
		})
		test.Runtime, test.System.Program, test.System.Args, test.System.Ports = splitvote.Docker, "", nil, []string{splitvote.Main, "other"}
		test.System.Nodes, test.System.Server = test.System.Nodes[:2], splitvote.Server{
			Dockerfile: dockerfile, Files: []string{key, "/bin/cat"}, Ports: map[string]int{"other": 7000}, Container: container.Options{Volumes: []string{"/one", "/two"}},
		}
		tookEffect(run(ctx, test), 3)
	})

	It("has its image pulled if that is missing and the server says so", func(ctx SpecContext) {
		layer := imageOfProbe(GinkgoT().TempDir())
		digest := func(blob []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(blob)) }
		config := fmt.Appendf(nil, `{"architecture":%q,"os":"linux","config":{"Cmd":["/probe","serve",":7000"]},"rootfs":{"type":"layers","diff_ids":[%q]}}`, runtime.GOARCH, digest(layer))
		const kind = "application/vnd.docker.distribution.manifest.v2+json"
		manifest := fmt.Appendf(nil, `{"schemaVersion":2,"mediaType":%q,"config":{"mediaType":"application/vnd.docker.container.image.v1+json","size":%d,"digest":%q},
			"layers":[{"mediaType":"application/vnd.docker.image.rootfs.diff.tar","size":%d,"digest":%q}]}`, kind, len(config), digest(config), len(layer), digest(layer))
		blobs := map[string][]byte{"v2": {}, "latest": manifest, digest(manifest): manifest, digest(config): config, digest(layer): layer}
		registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", kind)
			if blob, has := blobs[path.Base(r.URL.Path)]; has {
				http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(blob))
			} else {
				http.NotFound(w, r)
			}
		}))
		defer registry.Close()

		image := registry.Listener.Addr().String() + "/probe"
		test := idealTest("none", time.Millisecond, whole)
		test.Runtime, test.System.Program, test.System.Args, test.System.Nodes = splitvote.Docker, "", nil, test.System.Nodes[:1]
		test.System.Server = splitvote.Server{Image: image, Container: container.Options{Image: container.Image{Pull: container.IfMissing}}}
		Expect(run(ctx, test)).To(splitvote.BeValid())
		engine := must(client.New(client.FromEnv))
		defer engine.Close()
		must(engine.ImageRemove(ctx, image, client.ImageRemoveOptions{}))

		test.System.Server.Image += ":other"
		Expect(splitvote.Run(ctx, test)).Error().To(MatchError(ContainSubstring(`pull the image "` + image + `:other"`)))
	})
})
