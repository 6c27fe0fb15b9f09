package query

import (
	"context"
	"runtime"
	"time"
)

const (
	// maxWaiting callers may wait at a queue for as long as it takes. Any more get overflowWait to
	// join them: enough for a burst to pass, and a brake on those who ask again at once.
	maxWaiting   = 96
	overflowWait = 100 * time.Millisecond
)

var errBusy = refuse(Busy, "The explorer is too busy. Try again in a second.")

// A queue shares out slots for one kind of work, in order of arrival, and refuses when too many wait.
// Each kind has its own, so that a flood of one takes no places from the others.
type queue struct {
	places, slots chan struct{}
}

func newQueue(slots int) queue {
	slots = max(slots, 1)
	return queue{places: make(chan struct{}, slots+maxWaiting), slots: make(chan struct{}, slots)}
}

// inSlot waits for a free slot, and runs work in it.
func inSlot[T any](ctx context.Context, q queue, work func() (T, error)) (none T, err error) {
	if err := q.join(ctx); err != nil {
		return none, err
	}
	defer func() { <-q.places }()
	select {
	case q.slots <- struct{}{}:
		defer func() { <-q.slots }()
		// Let all run that can. The scheduler prefers those that a slot wakes, and would starve probes
		// and refusals. And the more readers have asked, the more share one read of the index's state.
		runtime.Gosched()
		return work()
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (q queue) hasWaiting() bool {
	return len(q.places) > cap(q.slots)
}

func (q queue) join(ctx context.Context) error {
	select {
	case q.places <- struct{}{}:
		return nil
	default:
	}
	select {
	case q.places <- struct{}{}:
		return nil
	case <-time.After(overflowWait):
		return errBusy
	case <-ctx.Done():
		return ctx.Err()
	}
}
