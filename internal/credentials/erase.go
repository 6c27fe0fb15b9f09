package credentials

import (
	"context"
	"sync"
	"sync/atomic"
)

// erase clears the database's files of deleted credentials, if that has been
// requested. The deletion stands if it fails, so a failure is logged, and the
// next pruning tries again.
//
// An erasure blocks all other writes, so deletions that come together share one.
func (s *Service) erase(ctx context.Context) {
	if err := s.erasure.finish(func() error { return s.db.EraseDeleted(context.WithoutCancel(ctx)) }); err != nil {
		s.log.Warn("a deleted credential is not erased from the disk yet", "error", err)
	}
}

// sharedWork coalesces requests: one run serves all those made before it began.
type sharedWork struct {
	requested atomic.Bool
	running   sync.Mutex
}

func (w *sharedWork) request() { w.requested.Store(true) }

// finish returns once all earlier requests are served. After an error they stay pending.
func (w *sharedWork) finish(work func() error) error {
	w.running.Lock()
	defer w.running.Unlock()
	if !w.requested.Swap(false) {
		return nil
	}
	err := work()
	if err != nil {
		w.request()
	}
	return err
}
