package credentials

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/credential"
)

// The queue of fetches is a column of the credentials, so it holds one entry
// for each at most, outlives a restart, and is shared by all processes.
const (
	fetchBatch      = 8 // for each authority, in one turn
	parallelFetches = 8
	refetchAfter    = time.Hour
	// refetchUnlisted is for an authority whose only way to revoke is a new proof.
	refetchUnlisted = 5 * time.Minute
	retryAfter      = time.Minute
	// renewAhead is how long before its expiry a proof gives way to one that says the same.
	renewAhead = 2 * time.Hour
)

// errReplaced ends a turn at a credential that was deleted or replaced meanwhile.
var errReplaced = errors.New("the credential has changed")

// askAuthorities works through the queue in turns, so that a long one for one
// authority does not keep the others waiting.
func (s *Service) askAuthorities(ctx context.Context) error {
	// Without the revocation lists, nothing that is fetched could be judged.
	for began := s.now(); s.watcher.Trust().ListsCurrent(s.now()); {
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
			group.Go(func() error {
				if err := s.askAuthority(ctx, c); !errors.Is(err, errReplaced) {
					return err
				}
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return nil
}

// An inquiry is one turn at a stored credential's authority.
type inquiry struct {
	*Service
	trust *issuers.Trust
	began time.Time
	// held is the credential, or the current proof once that has taken its place.
	held store.Credential
	// report is from Trust.Verify, without the inclusion proof.
	report api.Report
	// failure is the first fetch that failed. It keeps what was fetched before,
	// and is shown with the credential.
	failure error
}

func (s *Service) askAuthority(ctx context.Context, c store.Credential) error {
	q := inquiry{Service: s, trust: s.watcher.Trust(), began: s.now(), held: c}
	q.report = q.trust.Verify(c.Body, nil, q.began)
	// An owned subject is followed past the life of any one credential.
	followed := c.Newest && c.Owned && q.report.Subject != ""
	switch {
	case q.report.Code == credential.Expired && !followed:
		return s.db.ScheduleFetch(ctx, c, time.Time{}, "")
	case q.report.Status != credential.Valid && !followed, q.trust.Revoked(q.report) != nil:
		return s.db.ScheduleFetch(ctx, c, q.began.Add(refetchAfter), "")
	}
	for _, step := range []func(context.Context) error{q.fetchKeys, q.fetchInclusionProof, q.fetchCurrentProof} {
		if err := step(ctx); err != nil {
			return err
		}
	}

	var fault string
	if q.failure != nil {
		fault = printable.Line(printable.Short(q.failure.Error(), 300))
		if c.FetchFault == "" {
			s.log.Warn("asking an authority about a credential failed", "authority", q.report.Issuer, "digest", q.held.Digest, "error", fault)
		}
	}
	return s.db.ScheduleFetch(ctx, q.held, q.began.Add(q.pause()), fault)
}

func (q *inquiry) pause() time.Duration {
	pause := refetchAfter
	if q.failure != nil {
		// The longer it has been failing since it arrived, the longer the pause.
		pause = min(pause, max(q.began.Sub(q.held.ReceivedAt), retryAfter))
	}
	if !q.isProven() || !q.trust.ServesProofs(q.report.Issuer) {
		return pause
	}
	if q.trust.RevokesByProof(q.report.Issuer) {
		pause = min(pause, refetchUnlisted)
	}
	// Some authorities issue the next proof early, and some only once this one has
	// expired. So the turns close in on the expiry, and draw apart after it.
	return min(pause, max(q.report.ExpiresAt.Sub(q.began).Abs()/2, time.Second))
}

func (q *inquiry) isProven() bool { return q.held.Newest && q.held.ProvenFor != 0 }

// update runs a write that returns the digest of the credential to go on with.
func (q *inquiry) update(ctx context.Context, write func(*store.CredentialWriter) (string, error)) error {
	return q.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		current, err := w.Credential(q.held.Digest)
		if errors.Is(err, store.ErrNotFound) || err == nil && current.Edition != q.held.Edition {
			return errReplaced
		} else if err != nil {
			return err
		}
		digest, err := write(w)
		if err == nil {
			q.held, err = w.Credential(digest)
		}
		return err
	})
}

// fetchKeys gets the subject's DID document. That is the newest credential's job.
func (q *inquiry) fetchKeys(ctx context.Context) error {
	if !q.held.Newest {
		return nil
	}
	named, err := q.watcher.SubjectKeys(ctx, q.report)
	if err != nil {
		q.failure = err
		return nil
	}
	return q.update(ctx, func(w *store.CredentialWriter) (string, error) {
		if err := w.SetFetchedKeys(q.held.Digest, named); err != nil {
			return "", err
		}
		return q.held.Digest, w.SettleOwner(q.held.Digest)
	})
}

// fetchCurrentProof keeps a proven subject's standing up to date, for better or worse.
func (q *inquiry) fetchCurrentProof(ctx context.Context) error {
	if !q.isProven() {
		return nil
	}
	current, err := q.watcher.CurrentProof(ctx, q.report, issuers.Validators{ETag: q.held.ETag, LastModified: q.held.LastModified})
	if err != nil || current == nil || !q.isNews(current.Report) {
		q.failure = cmp.Or(q.failure, err)
		return nil
	}
	q.trust = q.watcher.Trust()
	fresh, err := q.trust.Compact(current.Evidence, q.now())
	if err != nil {
		q.failure = cmp.Or(q.failure, err)
		return nil
	}
	earlier := q.held.Digest
	if err := q.update(ctx, func(w *store.CredentialWriter) (string, error) {
		if err := q.keep(w, q.trust, fresh, q.began); errors.As(err, new(*Refusal)) {
			q.failure = cmp.Or(q.failure, err)
			return q.held.Digest, nil
		} else if err != nil {
			return "", err
		}
		if stored, err := w.Credential(fresh.Digest); err != nil || !stored.Newest {
			return q.held.Digest, err
		}
		q.report = fresh.Report
		return fresh.Digest, w.Confirm(fresh.Digest, current.ETag, current.LastModified, q.began.Add(retryAfter))
	}); err != nil || q.held.Digest == earlier {
		return err
	}
	return q.fetchInclusionProof(ctx)
}

// isNews spares the database a proof each hour from an authority that signs a
// new one for each request.
func (q *inquiry) isNews(current api.Report) bool {
	held := q.report
	if current.IssuedAt.Before(held.IssuedAt) {
		return false
	}
	if !q.held.Confirmed || held.ATX == nil || current.Digest == held.Digest || held.ExpiresAt.Sub(q.began) <= renewAhead {
		return true
	}
	return current.ATX.EffectiveLevel != held.ATX.EffectiveLevel || current.ATX.Verdict != held.ATX.Verdict
}

func (q *inquiry) fetchInclusionProof(ctx context.Context) error {
	if q.judge(q.trust, q.held, q.began).Inclusion != "" {
		return nil
	}
	proof, err := q.watcher.InclusionProof(ctx, q.report)
	if err == nil {
		proof, err = q.trust.CompactInclusion(q.report, proof)
	}
	if err != nil || proof == nil || bytes.Equal(proof, q.held.InclusionProof) {
		q.failure = cmp.Or(q.failure, err)
		return nil
	}
	return q.update(ctx, func(w *store.CredentialWriter) (string, error) {
		return q.held.Digest, w.SetInclusionProof(q.held.Digest, proof)
	})
}
