package workload_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/onsi/gomega"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/workload"
)

// slowNamer takes most of a time-out to name a transaction, and notes what is left to commit it in.
type slowNamer struct {
	workload.Client
	left chan time.Duration
}

func (slowNamer) Name(context.Context, []string) (string, error) {
	time.Sleep(990 * time.Millisecond)
	return "t", nil
}

func (c slowNamer) Commit(ctx context.Context, _ string, _ []history.Vote) error {
	deadline, _ := ctx.Deadline()
	c.left <- time.Until(deadline)
	return nil
}

// A client that gave up early would abort in the calm phase, and raise a false alarm on Non-Triviality.
func TestAnOperationGetsItsWholeTimeOutHoweverLongItsIDTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, client, record := NewWithT(t), slowNamer{left: make(chan time.Duration, 2)}, history.NewWriter(io.Discard, history.Header{})
		driver, err := workload.NewDriver(workload.Config{
			Workload: workload.Commit{}, Client: client, History: record, RMs: []string{"n1"}, Clients: 1, Timeout: time.Second,
		})
		g.Expect(err).NotTo(HaveOccurred())
		stop := driver.Start(t.Context(), 0)
		g.Expect(<-client.left).To(Equal(time.Second))
		stop()
		g.Expect(record.Flush()).To(Succeed())
	})
}
