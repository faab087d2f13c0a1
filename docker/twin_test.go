package docker

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	. "github.com/onsi/gomega"
)

func TestAHostThatIsNotLinuxFindsOrBuildsTheContainersAgent(t *testing.T) {
	g, self := NewWithT(t), filepath.Join(t.TempDir(), "splitvote")
	_, build, err := foreignTwinSource(self)
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(build).To(Equal([]string{"test", "-c", "github.com/splitvote/splitvote/docker"}))
	built, err := buildTwin(t.Context(), t.TempDir(), []string{"build", "../examples/tutorial/server"}) // which is quicker
	g.Expect(err).NotTo(HaveOccurred())
	loader, dynamic, err := linkage(built)
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(dynamic).To(BeFalse(), loader)

	t.Chdir(t.TempDir())
	_, _, err = foreignTwinSource(self)
	g.Expect(err).To(MatchError(ContainSubstring(twinVariable)))

	g.Expect(os.WriteFile(self+"-linux-"+runtime.GOARCH, nil, 0o600)).To(Succeed())
	file, _, err := foreignTwinSource(self)
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(file).To(Equal(self + "-linux-" + runtime.GOARCH))
}
