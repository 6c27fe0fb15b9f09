package credentials

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/atpx-project/atpx/internal/store"
)

const pollInterval = time.Second

// Run does the background work until ctx ends: it follows the trust file, asks
// authorities about stored credentials, links credentials to new agents, and prunes.
func (s *Service) Run(ctx context.Context) {
	var checked chainVersion
	var pruneDue time.Time
	var workers sync.WaitGroup
	workers.Go(func() { s.watcher.Run(ctx) })
	workers.Go(func() { s.repeat(ctx, s.wake, s.refreshCredentials) })
	workers.Go(func() { s.repeat(ctx, nil, func(ctx context.Context) error { return s.assignOwners(ctx, &checked) }) })
	workers.Go(func() { s.repeat(ctx, nil, func(ctx context.Context) error { return s.prune(ctx, &pruneDue) }) })
	workers.Wait()
}

// Refresh does at once all the background work that is due.
func (s *Service) Refresh(ctx context.Context) error {
	s.watcher.Refresh(ctx)
	return errors.Join(s.assignOwners(ctx, new(chainVersion)), s.refreshCredentials(ctx), s.prune(ctx, new(time.Time)))
}

func (s *Service) repeat(ctx context.Context, wake <-chan struct{}, work func(context.Context) error) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for failing := false; ctx.Err() == nil; {
		err := work(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			s.log.Warn("background work on credentials failed, and will be tried again", "error", err)
		}
		failing = err != nil
		select {
		case <-ticker.C:
		case <-wake:
		case <-ctx.Done():
		}
	}
}

// assignOwners links the credentials that arrived before their agents did.
// It does nothing unless the chain has changed since the last check.
func (s *Service) assignOwners(ctx context.Context, checked *chainVersion) error {
	var version chainVersion
	due, err := store.Read(ctx, s.db, func(v *store.View) (due bool, err error) {
		if version, err = readChainVersion(v); err != nil || version == *checked {
			return false, err
		}
		return v.HasOwnersToAssign(s.now())
	})
	if err == nil && due {
		err = s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error { return w.AssignOwners(s.now()) })
	}
	if err == nil {
		*checked = version
	}
	return err
}
