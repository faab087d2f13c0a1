package protocol

import "time"

// timers wakes transactions after a delay. Every entry of one queue has the
// same delay, so the queue stays sorted without a heap, and fires in an order
// that replays exactly.
type timers struct {
	queue []timer
	head  int
}

type timer struct {
	due time.Duration
	id  TxnID
}

func (t *timers) add(due time.Duration, id TxnID) { t.queue = append(t.queue, timer{due, id}) }

// fire calls wake for each entry that is due. wake may add entries.
func (t *timers) fire(now time.Duration, wake func(TxnID)) {
	for t.head < len(t.queue) && t.queue[t.head].due <= now {
		t.head++
		wake(t.queue[t.head-1].id)
	}
	if t.head > len(t.queue)/2 {
		t.queue = t.queue[:copy(t.queue, t.queue[t.head:])]
		t.head = 0
	}
}

// backoff spaces out the retries of something that has waited since a given
// time, so that a long outage does not end in a storm.
type backoff struct{ since, next time.Duration }

func (b *backoff) age(now time.Duration) time.Duration { return now - b.since }

func (b *backoff) due(now time.Duration, timing *Timing) bool {
	if now < b.next {
		return false
	}
	b.next = now + min(b.age(now)/4, timing.Timeout)
	return true
}
