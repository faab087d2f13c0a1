package workload_test

import (
	"context"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/workload"
)

// losing leaves one write on b unknown, and then has the clients wait while it notes who else comes.
type losing struct {
	workload.Client
	mu        sync.Mutex
	lost      []workload.Step
	recovered bool
	after     []workload.Step
}

func (c *losing) Transact(_ context.Context, _ string, steps []workload.Step) ([][]int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	writes := slices.DeleteFunc(slices.Clone(steps), func(s workload.Step) bool { return s.RM != "b" || s.Kind == workload.StepRead })
	if c.recovered {
		c.after = append(c.after, steps...)
	} else if c.lost == nil && len(writes) > 0 {
		c.lost = writes
		return nil, errSilence
	}
	return nil, workload.ErrAborted
}

func TestANodeThatRecoversIsSentRivalsOfWhatItMayHaveInDoubt(t *testing.T) {
	many := workload.Spread{Keys: 4000}
	for _, load := range []workload.Workload{workload.Append{Spread: many}, workload.Register{Spread: many}} {
		synctest.Test(t, func(t *testing.T) {
			g, client, record := NewWithT(t), &losing{}, history.NewWriter(io.Discard, history.Header{})
			driver, err := workload.NewDriver(workload.Config{Workload: load, Client: client, History: record, RMs: rms, Clients: 4, Timeout: time.Second})
			g.Expect(err).NotTo(HaveOccurred())
			stop := driver.Start(t.Context(), 100)
			time.Sleep(20 * time.Second) // long enough for the failures to fill its memory several times
			synctest.Wait()
			client.recovered = true
			driver.Recovered("b")
			synctest.Wait()
			stop()
			g.Expect(client.after).To(ContainElement(And(HaveField("Kind", workload.StepRead), HaveField("Key", client.lost[0].Key))))
			g.Expect(record.Flush()).To(Succeed())
		})
	}
}
