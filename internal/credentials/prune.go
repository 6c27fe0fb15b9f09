package credentials

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/atpx-project/atpx/internal/store"
)

const (
	pruneInterval = 10 * time.Minute
	pruneBatch    = 256
	// maxUnlinked bounds the subjects that strangers can make the database hold.
	maxUnlinked = 10_000
)

// prune drops what nothing needs, if it is due.
func (s *Service) prune(ctx context.Context, due *time.Time) error {
	now := s.now()
	if now.Before(*due) {
		return nil
	}
	*due = now.Add(pruneInterval)
	// A database that has never held a credential may be one that we cannot write.
	if revision, err := store.Read(ctx, s.db, (*store.View).CredentialRevision); err != nil || revision == 0 {
		return err
	}
	for more := true; more; {
		if err := s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) (err error) {
			more, err = s.dropExpired(w, now)
			return err
		}); err != nil {
			return err
		}
	}
	if err := s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		if err := w.StartUpgradeGrace(now); err != nil {
			return err
		}
		return w.DropUnlinked(maxUnlinked, now)
	}); err != nil {
		return err
	}
	s.erase(ctx)
	return nil
}

func (s *Service) dropExpired(w *store.CredentialWriter, now time.Time) (more bool, err error) {
	expired, err := w.PrunableCredentials(now, pruneBatch)
	trust := s.watcher.Trust()
	for _, c := range expired {
		if err != nil {
			break
		}
		// The stored expiry is that under the trust file of its day.
		if expiry := trust.Verify(c.Body, nil, now).ExpiresAt; expiry.After(now) {
			err = w.SetExpiry(c.Digest, expiry)
		} else {
			err = w.Drop(c.Digest)
		}
	}
	return len(expired) > 0, err
}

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
