package disk

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

func mountForTest(t testing.TB, storeDir string, opts Options) *Disk {
	d, err := Mount(storeDir, t.TempDir(), opts)
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("no FUSE here:", err)
	}
	NewWithT(t).Expect(err).NotTo(HaveOccurred())
	t.Cleanup(func() { _ = d.Unmount() })
	return d
}

func cut(d *Disk, torn bool, seed uint64) (string, error) {
	done, err := d.Damage(rule.Damage{Harm: rule.CutPower, Torn: torn, Seed: seed})
	return done.Detail, err
}

// withFile uses bare system calls: Go's poller deadlocks on files that its own process serves.
func withFile(path string, flags int, use func(fd int) error) error {
	fd, err := syscall.Open(path, flags|syscall.O_CLOEXEC, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(use(fd), syscall.Close(fd))
}

func fsync(path string) error { return withFile(path, syscall.O_RDONLY, syscall.Fsync) }

func writeAt(path string, data []byte, offset int) error {
	return withFile(path, syscall.O_WRONLY|syscall.O_CREAT, func(fd int) error {
		_, err := syscall.Pwrite(fd, data, int64(offset))
		return err
	})
}

func readAll(g Gomega, path string) []byte {
	content := make([]byte, 64<<10)
	g.Expect(withFile(path, syscall.O_RDONLY, func(fd int) error {
		n, err := syscall.Read(fd, content)
		content = content[:max(n, 0)]
		return err
	})).To(Succeed())
	return content
}

// modelFile and model are the simple twin: whole copies, in one directory.
type modelFile struct{ now, synced []byte }

type model struct {
	names   map[string]*modelFile
	history []map[string]*modelFile // the directory since its last sync, oldest first
}

func (m *model) renamed() { m.history = append(m.history, maps.Clone(m.names)) }

func (m *model) step(random *rand.Rand, dir string) error {
	name, other := fmt.Sprint("f", random.IntN(3)), fmt.Sprint("f", random.IntN(3))
	path, f := filepath.Join(dir, name), m.names[name]
	if f == nil {
		m.names[name] = &modelFile{}
		m.renamed()
		return writeAt(path, nil, 0)
	}
	resize := func(size int) { f.now = append(f.now, make([]byte, max(size-len(f.now), 0))...)[:size] }
	switch random.IntN(12) {
	case 0:
		delete(m.names, name)
		m.renamed()
		return os.Remove(path)
	case 1:
		delete(m.names, name)
		m.names[other] = f
		m.renamed()
		return os.Rename(path, filepath.Join(dir, other))
	case 2:
		resize(random.IntN(4 * SectorSize))
		return os.Truncate(path, int64(len(f.now)))
	case 3, 4:
		m.history = []map[string]*modelFile{maps.Clone(m.names)}
		return fsync(dir)
	case 5, 6, 7:
		f.synced = bytes.Clone(f.now)
		return fsync(path)
	default:
		data, offset := bytes.Repeat([]byte{byte(1 + random.IntN(255))}, 1+random.IntN(3*SectorSize)), random.IntN(4*SectorSize)
		resize(max(len(f.now), offset+len(data)))
		copy(f.now[offset:], data)
		return writeAt(path, data, offset)
	}
}

// couldBe reports whether each sector is as it was synced or, if torn, as it was last written.
func (f *modelFile) couldBe(got []byte, torn bool) bool {
	if !torn || len(got) != len(f.synced) && len(got) != len(f.now) {
		return bytes.Equal(got, f.synced)
	}
	padded := func(b []byte) []byte { return append(bytes.Clone(b), make([]byte, len(got))...) }
	for at := 0; at < len(got); at += SectorSize {
		end := min(at+SectorSize, len(got))
		if !bytes.Equal(got[at:end], padded(f.synced)[at:end]) && !bytes.Equal(got[at:end], padded(f.now)[at:end]) {
			return false
		}
	}
	return true
}

func TestSyncedDataSurvivesAndTheRestCanVanish(t *testing.T) {
	g, d := NewWithT(t), mountForTest(t, t.TempDir(), Options{})
	random, m := rand.New(rand.NewPCG(1, 2)), &model{names: map[string]*modelFile{}, history: []map[string]*modelFile{{}}}
	var lostData, lostNames, tornFiles int
	for round := range uint64(300) {
		for range random.IntN(20) {
			g.Expect(m.step(random, d.mountPoint)).To(Succeed())
		}
		for name, f := range m.names {
			g.Expect(bytes.Equal(readAll(g, filepath.Join(d.mountPoint, name)), f.now)).To(BeTrue(), "round %d, before the cut", round)
		}
		torn := round%2 == 1
		g.Expect(cut(d, torn, round)).To(HavePrefix("lost"))

		found := map[string][]byte{}
		entries, err := os.ReadDir(d.mountPoint)
		g.Expect(err).NotTo(HaveOccurred())
		for _, e := range entries {
			found[e.Name()] = readAll(g, filepath.Join(d.mountPoint, e.Name()))
		}
		if !torn {
			m.history = m.history[:1]
		}
		i := slices.IndexFunc(m.history, func(names map[string]*modelFile) bool {
			return maps.EqualFunc(names, found, func(f *modelFile, got []byte) bool { return f.couldBe(got, torn) })
		})
		g.Expect(i).To(BeNumerically(">=", 0), "round %d: no state since the last sync explains what is on the disk", round)
		if !maps.Equal(m.names, m.history[i]) {
			lostNames++
		}
		m.names, m.history = maps.Clone(m.history[i]), m.history[i:i+1]
		for name, f := range m.names {
			if !bytes.Equal(found[name], f.now) {
				lostData++
				if !bytes.Equal(found[name], f.synced) {
					tornFiles++
				}
			}
			f.now, f.synced = found[name], bytes.Clone(found[name])
		}
	}
	g.Expect([]int{lostData, lostNames, tornFiles}).To(HaveEach(BeNumerically(">", 10)))
	g.Expect(len(d.store.Inodes)).To(BeNumerically("<=", 4), "the root and three files")
}

func TestARenameBetweenDirectoriesIsAtomic(t *testing.T) {
	g, d := NewWithT(t), mountForTest(t, t.TempDir(), Options{})
	at := func(path string) string { return filepath.Join(d.mountPoint, path) }
	g.Expect(errors.Join(os.Mkdir(at("a"), 0o700), os.Mkdir(at("b"), 0o700), fsync(at(".")), writeAt(at("a/f"), []byte("x"), 0), fsync(at("a/f")),
		os.Rename(at("a/f"), at("b/f")), fsync(at("a")), os.Mkdir(at("c"), 0o700), writeAt(at("c/g"), nil, 0), fsync(at("c")))).To(Succeed())
	g.Expect(cut(d, false, 0)).To(ContainSubstring("1 of 1 unsynced directory changes"))
	g.Expect(filepath.Glob(at("*/*"))).To(ConsistOf(at("b/f")))
	g.Expect(readAll(g, at("b/f"))).To(BeEquivalentTo("x"))
}

func TestASavedDiskStillKnowsWhatIsUnsynced(t *testing.T) {
	g, storeDir := NewWithT(t), t.TempDir()
	d := mountForTest(t, storeDir, Options{})
	path := filepath.Join(d.mountPoint, "f")
	g.Expect(errors.Join(writeAt(path, []byte("old"), 0), fsync(path), fsync(d.mountPoint), writeAt(path, []byte("newer"), 0), d.Save(), d.Unmount())).To(Succeed())
	d = mountForTest(t, storeDir, Options{})
	path = filepath.Join(d.mountPoint, "f")
	g.Expect(readAll(g, path)).To(BeEquivalentTo("newer"))
	g.Expect(cut(d, false, 0)).To(HavePrefix("lost 1 of 1"))
	g.Expect(readAll(g, path)).To(BeEquivalentTo("old"))
}

func TestHalfOfTheFlipsHitTheLastRecordThatThisProcessSynced(t *testing.T) {
	g, d := NewWithT(t), mountForTest(t, t.TempDir(), Options{})
	file, err := os.Create(filepath.Join(d.mountPoint, "log"))
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(file.WriteString(strings.Repeat("old ", 25_000) + "last\x00\x00\x00")).Error().NotTo(HaveOccurred())
	g.Expect(errors.Join(file.Sync(), file.Close())).To(Succeed())
	atTheEnd := func() (flips int) {
		for seed := range uint64(20) {
			done, err := d.Damage(rule.Damage{Harm: rule.FlipBit, Seed: seed})
			g.Expect(errors.Join(err, d.Repair())).To(Succeed())
			var offset int
			g.Expect(fmt.Sscanf(done.Detail, "byte %d of log", &offset)).To(Equal(1))
			if offset >= 100_004-32 {
				flips++
			}
		}
		return flips
	}
	g.Expect(atTheEnd()).To(BeNumerically("~", 10, 5))
	g.Expect(d.Serve()).To(Succeed())
	g.Expect(atTheEnd()).To(BeZero())
}

func TestPuttingABitBackSparesNewData(t *testing.T) {
	g, d := NewWithT(t), mountForTest(t, t.TempDir(), Options{})
	path := filepath.Join(d.mountPoint, "f")
	g.Expect(writeAt(path, []byte("a"), 0)).To(Succeed())
	g.Expect(d.Damage(rule.Damage{Harm: rule.FlipBit})).To(HaveField("Detail", "byte 0 of f"))
	g.Expect(readAll(g, path)).NotTo(BeEquivalentTo("a"))
	g.Expect(writeAt(path, []byte("b"), 0)).To(Succeed())
	g.Expect(readAll(g, path)).To(BeEquivalentTo("b"))
	g.Expect(d.Repair()).To(Succeed())
	g.Expect(readAll(g, path)).To(BeEquivalentTo("b"))
}
