package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	. "github.com/onsi/gomega"
)

func TestEachMutantIsOneChange(t *testing.T) {
	const source = `package main

func main() {
	n := 1
	n++
	if n < 2 || n == 7 {
		print("in ")
	}
	print(n)
}
`
	g, dir := NewWithT(t), t.TempDir()
	mutants, text, err := mutate(nil, "main.go", source)
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(os.WriteFile(filepath.Join(dir, "main.go"), []byte(text), 0o600)).To(Succeed())
	g.Expect(os.WriteFile(filepath.Join(dir, "mutant.go"), fmt.Appendf(nil, switchSource, "main"), 0o600)).To(Succeed())
	build := exec.Command("go", "build", "-o", "program", "main.go", "mutant.go")
	build.Dir = dir
	g.Expect(build.CombinedOutput()).To(BeEmpty())
	printed := map[string]string{}
	for _, m := range append(mutants, mutant{Change: "none"}) {
		program := exec.Command(filepath.Join(dir, "program"))
		program.Env = []string{fmt.Sprint(variable, "=", m.ID)}
		output, _ := program.CombinedOutput()
		printed[m.Change] = string(output)
	}
	g.Expect(printed).To(Equal(map[string]string{
		"none": "2", "`n++` is left out": "in 1", "`print(n)` is left out": "", "`print(\"in \")` is left out": "2",
		"`n < 2` is always true": "in 2", "`n < 2` is always false": "2", "`n < 2` has <=": "in 2", "`n == 7` is always true": "in 2", "`n == 7` is always false": "2",
	}))
}

func TestTheNodeBuildsWithAllItsMutants(t *testing.T) {
	g := NewWithT(t)
	t.Chdir("../..")
	w, err := newWorkshop(t.TempDir())
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(len(w.mutants)).To(BeNumerically(">", 1000))
	g.Expect(w.build(t.Context(), "kv.a", "node/kv", "build")).To(Succeed())
}
