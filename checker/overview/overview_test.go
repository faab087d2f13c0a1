package overview

import (
	"testing"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/history"
)

func TestALongRunIsSummedUpWithoutLoss(t *testing.T) {
	g := NewWithT(t)
	var b Builder
	for now := time.Duration(0); now < time.Hour; now += 10 * time.Millisecond {
		b.Advance(now)
		latency := time.Millisecond
		if now%(500*time.Millisecond) == 0 {
			latency = time.Second
		}
		b.Completed(now-latency, now, history.OK)
	}
	b.InDoubt(10*time.Minute, 20*time.Minute)
	o := b.Finish()
	g.Expect(len(o.Buckets)).To(BeNumerically("<=", maxBuckets))
	total := 0
	for _, bucket := range o.Buckets {
		total += bucket.OK
	}
	g.Expect(total).To(Equal(360_000))
	g.Expect(o.Buckets[5].P50).To(BeNumerically("~", time.Millisecond, 70*time.Microsecond))
	g.Expect(o.Buckets[5].P99).To(BeNumerically("~", time.Second, 70*time.Millisecond))
	g.Expect([]int{o.Buckets[5].InDoubt, o.Buckets[15*time.Minute/o.Step].InDoubt, o.Buckets[25*time.Minute/o.Step].InDoubt}).To(Equal([]int{0, 1, 0}))
}

func TestAFaultKnowsWhenCommitsResumed(t *testing.T) {
	var b Builder
	b.Advance(0)
	b.Fault("kill", history.Fault{ID: 1}, 100)
	b.Completed(90, 110, history.OK) // begun before the fault
	b.Heal(history.Fault{ID: 1, Effect: history.EffectConfirmed}, 200)
	b.Completed(250, 260, history.OK)
	NewWithT(t).Expect(b.Finish().Faults).To(Equal([]Fault{{history.Fault{ID: 1, Effect: history.EffectConfirmed}, "kill", 100, 200, 160, false}}))
}
