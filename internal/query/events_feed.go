package query

import (
	"context"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"

	"github.com/atpx-project/atpx/internal/store"
)

const (
	pollInterval = 100 * time.Millisecond
	readTimeout  = 30 * time.Second
	keptPages    = 64
)

// A Feed serves the event streams of one process. While any is open it polls the
// tip for all of them, and they share the pages that they read. It is safe for concurrent use.
type Feed struct {
	index *Index
	pages *lru.Cache[pageKey, *eventPage]
	// Streams take turns to read, so that they hold two connections at most.
	// Those at the tip never queue behind those that are catching up.
	atTip, catchingUp *semaphore.Weighted

	mu          sync.Mutex
	streams     int
	stopPolling context.CancelFunc
	changed     chan struct{} // closed, and replaced, when the chain changes
}

// A pageKey names a page that holds until its channel is closed.
type pageKey struct {
	changed <-chan struct{}
	after   cursor
}

// NewFeed returns a feed that has no streams yet.
func NewFeed(ix *Index) *Feed {
	pages, _ := lru.New[pageKey, *eventPage](keptPages) // It fails only for a size below 1.
	return &Feed{index: ix, pages: pages, atTip: semaphore.NewWeighted(1), catchingUp: semaphore.NewWeighted(1)}
}

func (f *Feed) join() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.streams++; f.streams == 1 {
		ctx, stop := context.WithCancel(context.Background())
		f.changed, f.stopPolling = make(chan struct{}), stop
		go f.poll(ctx)
	}
}

func (f *Feed) leave() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.streams--; f.streams == 0 {
		f.stopPolling()
	}
}

// poll also wakes the streams when it fails. If their own reads fail too they
// end, so that no client takes a broken database for a quiet chain.
func (f *Feed) poll(ctx context.Context) {
	var last *store.ChainVersion
	for ticks := time.Tick(pollInterval); ; {
		version, err := readForFeed(ctx, f, func(at *Snapshot) (store.ChainVersion, error) { return at.State.ChainVersion(), nil })
		if err != nil || last == nil || version != *last {
			last = &version
			f.wake()
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (f *Feed) wake() {
	f.mu.Lock()
	defer f.mu.Unlock()
	close(f.changed)
	f.changed = make(chan struct{})
}

// nextChange returns a channel that is closed soon after any change that a later read misses.
func (f *Feed) nextChange() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.changed
}

// page reads a page in its turn, unless another stream has done so by then.
func (f *Feed) page(ctx context.Context, turn *semaphore.Weighted, key pageKey) (*eventPage, error) {
	if page, kept := f.pages.Get(key); kept {
		return page, nil
	}
	if err := turn.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer turn.Release(1)
	if page, kept := f.pages.Get(key); kept {
		return page, nil
	}
	page, err := readForFeed(ctx, f, func(at *Snapshot) (*eventPage, error) { return at.eventPage(key.after) })
	if err == nil {
		f.pages.Add(key, page)
	}
	return page, err
}

// readForFeed is WithUrgentSnapshot for callers whose context has no deadline.
func readForFeed[T any](ctx context.Context, f *Feed, read func(*Snapshot) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	return WithUrgentSnapshot(ctx, f.index, read)
}
