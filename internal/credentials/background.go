package credentials

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/printable"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/credential"
)

// The queue of fetches is a column of the credentials, so it holds one entry
// for each at most, outlives a restart, and is shared by all processes.
const (
	fetchBatch      = 8 // for each authority, in one turn
	parallelFetches = 8
	refetchAfter    = time.Hour
	retryAfter      = time.Minute
	pollInterval    = time.Second
)

// Run does the background work until ctx ends: it follows the trust file, asks
// authorities about stored credentials, and links credentials to new agents.
func (s *Service) Run(ctx context.Context) {
	var settled chainMark
	var workers sync.WaitGroup
	workers.Go(func() { s.watcher.Run(ctx) })
	workers.Go(func() { s.repeat(ctx, s.wake, s.askAuthorities) })
	workers.Go(func() { s.repeat(ctx, nil, func(ctx context.Context) error { return s.settleOwners(ctx, &settled) }) })
	workers.Wait()
}

// Refresh does at once all the background work that is due.
func (s *Service) Refresh(ctx context.Context) error {
	s.watcher.Refresh(ctx)
	return errors.Join(s.askAuthorities(ctx), s.settleOwners(ctx, new(chainMark)))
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

// settleOwners links the credentials that arrived before their agents did.
// It looks only when the chain has moved from the mark.
func (s *Service) settleOwners(ctx context.Context, settled *chainMark) error {
	var mark chainMark
	due, err := store.Read(ctx, s.db, func(v *store.View) (due bool, err error) {
		if mark, err = markChain(v); err != nil || mark == *settled {
			return false, err
		}
		return v.HasOwnersToSettle(s.now())
	})
	if err == nil && due {
		err = s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error { return w.SettleOwners(s.now()) })
	}
	if err == nil {
		*settled = mark
	}
	return err
}

// askAuthorities works through the queue in turns, so that a long one for one
// authority does not keep the others waiting.
func (s *Service) askAuthorities(ctx context.Context) error {
	for began := s.now(); ; {
		due, err := store.Read(ctx, s.db, func(v *store.View) (due []store.Credential, err error) {
			for _, did := range s.watcher.Trust().Authorities() {
				batch, err := v.CredentialsToFetch(did, began, fetchBatch)
				if err != nil {
					return nil, err
				}
				due = append(due, batch...)
			}
			return due, nil
		})
		if err != nil || len(due) == 0 {
			return err
		}
		var group errgroup.Group
		group.SetLimit(parallelFetches)
		for _, c := range due {
			group.Go(func() error { return s.askAuthority(ctx, c) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
}

// askAuthority fetches the subject's DID document and the inclusion proof. A
// failure keeps what was fetched before, and is shown with the credential.
func (s *Service) askAuthority(ctx context.Context, c store.Credential) error {
	trust, now := s.watcher.Trust(), s.now()
	report := trust.Verify(c.Body, nil, now)
	if report.Code == credential.Expired {
		return s.db.ScheduleFetch(ctx, c, time.Time{}, "")
	} else if report.Status != credential.Valid {
		return s.db.ScheduleFetch(ctx, c, now.Add(refetchAfter), "")
	}

	subjectKeys, keysErr := s.watcher.SubjectKeys(ctx, report)
	var proof []byte
	var proofErr error
	if s.judge(trust, c, now).Inclusion == "" {
		proof, proofErr = s.watcher.InclusionProof(ctx, report)
	}
	if err := s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		current, err := w.Credential(c.Digest)
		if errors.Is(err, store.ErrNotFound) || err == nil && current.Edition != c.Edition {
			return nil // It was deleted or replaced meanwhile.
		}
		if err == nil && keysErr == nil {
			err = w.SetFetchedKeys(c.Digest, subjectKeys)
		}
		if err == nil && proof != nil && !bytes.Equal(proof, c.InclusionProof) {
			c.Edition, err = w.SetInclusionProof(c.Digest, proof)
		}
		if err != nil {
			return err
		}
		return w.SettleOwner(c.Digest)
	}); err != nil {
		return err
	}

	if failure := cmp.Or(keysErr, proofErr); failure != nil {
		fault := printable.Line(printable.Short(failure.Error(), 300))
		if c.FetchFault == "" {
			s.log.Warn("asking an authority about a credential failed", "authority", report.Issuer, "digest", c.Digest, "error", fault)
		}
		// The longer it has been failing since it arrived, the longer the pause.
		pause := min(max(now.Sub(c.ReceivedAt), retryAfter), refetchAfter)
		return s.db.ScheduleFetch(ctx, c, now.Add(pause), fault)
	}
	return s.db.ScheduleFetch(ctx, c, now.Add(refetchAfter), "")
}
