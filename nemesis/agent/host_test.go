package agent

import (
	"testing"
	"time"

	"github.com/onsi/gomega"

	"github.com/splitvote/splitvote/nemesis/agent/internal/disk"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The kernel lets no process die while one of its operations on the disk is held.
func TestAnOperationOfADyingServerSpringsNoTrap(t *testing.T) {
	g, h := gomega.NewWithT(t), newHost(t.Context(), t.TempDir())
	g.Expect(h.prepare(Setup{Name: "a"})).Error().NotTo(gomega.HaveOccurred())
	g.Expect(h.start(Command{Args: []string{"sleep", "60"}})).To(gomega.BeTrue())
	sprang, thaw := make(chan bool, 2), h.observer.thaw
	for fault := range 2 {
		go func() {
			fired, _ := h.observer.await(Trap{Fault: fault, Site: "sync log", Within: time.Second})
			sprang <- fired
		}()
	}
	g.Eventually(h.observer.armed.Load).Should(gomega.BeEquivalentTo(2))
	sync := disk.Event{Op: rule.OpSync, Paths: []string{"log"}}
	go h.observer.onDisk(sync)
	g.Expect(<-sprang).To(gomega.BeTrue())

	// Another operation comes just after the kill has ended the first trap.
	passed := make(chan bool, 1)
	h.observer.thaw = func(died bool) {
		thaw(died)
		go func() { passed <- h.observer.onDisk(sync) }()
		g.Eventually(passed).Should(gomega.Receive())
	}
	g.Expect(h.kill()).To(gomega.BeTrue())
	g.Expect(<-sprang).To(gomega.BeFalse())
}
