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
	fetchBatch      = 8 // for each authority, in one round
	parallelFetches = 8
	refetchAfter    = time.Hour
	// refetchUnlisted is for an authority whose only way to revoke is a new proof.
	refetchUnlisted = 5 * time.Minute
	retryAfter      = time.Minute
	// renewAhead is how long before its expiry a proof is replaced by an equivalent one.
	renewAhead = 2 * time.Hour
)

// errReplaced ends the refresh of a credential that was deleted or replaced meanwhile.
var errReplaced = errors.New("the credential has changed")

// refreshCredentials drains the queue in rounds, so that no authority starves the others.
func (s *Service) refreshCredentials(ctx context.Context) error {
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
				if err := s.refreshCredential(ctx, c); !errors.Is(err, errReplaced) {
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

// A refreshJob is one refresh of a stored credential from its authority.
type refreshJob struct {
	*Service
	trust *issuers.Trust
	began time.Time
	// stored is the credential, or the current proof once that has taken its place.
	stored store.Credential
	// report is from Trust.Verify, without the inclusion proof.
	report api.Report
	// failure is the first failed fetch. It is shown with the credential, and earlier results stay.
	failure error
}

func (s *Service) refreshCredential(ctx context.Context, c store.Credential) error {
	job := refreshJob{Service: s, trust: s.watcher.Trust(), began: s.now(), stored: c}
	job.report = job.trust.Verify(c.Body, nil, job.began)
	// An owned subject is followed past the life of any one credential.
	followed := c.Newest && c.Owned && job.report.Subject != ""
	switch {
	case job.report.Code == credential.Expired && !followed:
		return s.db.ScheduleFetch(ctx, c, time.Time{}, "")
	case job.report.Status != credential.Valid && !followed, job.trust.Revoked(job.report) != nil:
		return s.db.ScheduleFetch(ctx, c, job.began.Add(refetchAfter), "")
	}
	for _, step := range []func(context.Context) error{job.fetchKeys, job.fetchInclusionProof, job.fetchCurrentProof} {
		if err := step(ctx); err != nil {
			return err
		}
	}

	var fault string
	if job.failure != nil {
		fault = printable.Line(printable.Short(job.failure.Error(), 300))
		if c.FetchError == "" {
			s.log.Warn("asking an authority about a credential failed", "authority", job.report.Issuer, "digest", job.stored.Digest, "error", fault)
		}
	}
	return s.db.ScheduleFetch(ctx, job.stored, job.began.Add(job.pause()), fault)
}

func (job *refreshJob) pause() time.Duration {
	pause := refetchAfter
	if job.failure != nil {
		// The longer it has been failing since it arrived, the longer the pause.
		pause = min(pause, max(job.began.Sub(job.stored.ReceivedAt), retryAfter))
	}
	if !job.isProven() || !job.trust.ServesProofs(job.report.Issuer) {
		return pause
	}
	if job.trust.RevokesByProof(job.report.Issuer) {
		pause = min(pause, refetchUnlisted)
	}
	// Some authorities issue the next proof early, and some only after expiry. So refresh
	// more often the nearer the expiry is, on either side.
	return min(pause, max(job.report.ExpiresAt.Sub(job.began).Abs()/2, time.Second))
}

func (job *refreshJob) isProven() bool { return job.stored.Newest && job.stored.ProvenFor != 0 }

// update runs a write that returns the digest of the credential to go on with.
func (job *refreshJob) update(ctx context.Context, write func(*store.CredentialWriter) (string, error)) error {
	return job.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		current, err := w.Credential(job.stored.Digest)
		if errors.Is(err, store.ErrNotFound) || err == nil && current.Edition != job.stored.Edition {
			return errReplaced
		} else if err != nil {
			return err
		}
		digest, err := write(w)
		if err == nil {
			job.stored, err = w.Credential(digest)
		}
		return err
	})
}

// fetchKeys gets the subject's DID document. That is the newest credential's job.
func (job *refreshJob) fetchKeys(ctx context.Context) error {
	if !job.stored.Newest {
		return nil
	}
	named, err := job.watcher.SubjectKeys(ctx, job.report)
	if err != nil {
		job.failure = err
		return nil
	}
	return job.update(ctx, func(w *store.CredentialWriter) (string, error) {
		if err := w.SetFetchedKeys(job.stored.Digest, named); err != nil {
			return "", err
		}
		return job.stored.Digest, w.AssignOwner(job.stored.Digest)
	})
}

// fetchCurrentProof keeps a proven subject's standing up to date, for better or worse.
func (job *refreshJob) fetchCurrentProof(ctx context.Context) error {
	if !job.isProven() {
		return nil
	}
	current, err := job.watcher.CurrentProof(ctx, job.report, issuers.Validators{ETag: job.stored.ETag, LastModified: job.stored.LastModified})
	if err != nil || current == nil || !job.shouldStore(current.Report) {
		job.failure = cmp.Or(job.failure, err)
		return nil
	}
	job.trust = job.watcher.Trust()
	fresh, err := job.trust.Compact(current.Evidence, job.now())
	if err != nil {
		job.failure = cmp.Or(job.failure, err)
		return nil
	}
	earlier := job.stored.Digest
	if err := job.update(ctx, func(w *store.CredentialWriter) (string, error) {
		if err := job.save(w, job.trust, fresh, job.began); errors.As(err, new(*Refusal)) {
			job.failure = cmp.Or(job.failure, err)
			return job.stored.Digest, nil
		} else if err != nil {
			return "", err
		}
		if saved, err := w.Credential(fresh.Digest); err != nil || !saved.Newest {
			return job.stored.Digest, err
		}
		job.report = fresh.Report
		return fresh.Digest, w.Confirm(fresh.Digest, current.ETag, current.LastModified, job.began.Add(retryAfter))
	}); err != nil || job.stored.Digest == earlier {
		return err
	}
	return job.fetchInclusionProof(ctx)
}

// shouldStore reports whether a fetched proof differs enough from the stored one. Some
// authorities sign a new proof for every request.
func (job *refreshJob) shouldStore(current api.Report) bool {
	stored := job.report
	if current.IssuedAt.Before(stored.IssuedAt) {
		return false
	}
	if !job.stored.Confirmed || stored.ATX == nil || current.Digest == stored.Digest || stored.ExpiresAt.Sub(job.began) <= renewAhead {
		return true
	}
	return current.ATX.EffectiveLevel != stored.ATX.EffectiveLevel || current.ATX.Verdict != stored.ATX.Verdict
}

func (job *refreshJob) fetchInclusionProof(ctx context.Context) error {
	if job.judge(job.trust, job.stored, job.began).Inclusion != "" {
		return nil
	}
	proof, err := job.watcher.InclusionProof(ctx, job.report)
	if err == nil {
		proof, err = job.trust.CompactInclusion(job.report, proof)
	}
	if err != nil || proof == nil || bytes.Equal(proof, job.stored.InclusionProof) {
		job.failure = cmp.Or(job.failure, err)
		return nil
	}
	return job.update(ctx, func(w *store.CredentialWriter) (string, error) {
		return job.stored.Digest, w.SetInclusionProof(job.stored.Digest, proof)
	})
}
