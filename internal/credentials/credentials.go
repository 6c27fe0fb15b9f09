// Package credentials stores the credentials that trusted issuers have signed,
// and links them to agents. What is stored is only evidence: standing and the
// strength of a link are judged at each read, against the trust, the chain and
// the clock of that moment.
package credentials

import (
	"cmp"
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/credential"
)

const reportCacheSize = 4096

// Service is safe for concurrent use, and any number may share a database.
type Service struct {
	db      *store.Store
	watcher *issuers.Watcher
	log     *slog.Logger
	now     func() time.Time

	reports *lru.Cache[reportKey, api.Report]
	vouches vouchCache
	wake    chan struct{} // says that there is something to fetch
	erasure sharedWork
	// enforced is a revision of the credentials whose revocations are all in force.
	enforced atomic.Int64
}

// New returns the service for a database, and fails if the trust file has a
// mistake. It fetches nothing before Run or Refresh.
func New(db *store.Store, config issuers.Config) (*Service, error) {
	config.Storage, config.Log = db, cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if config.Now == nil {
		config.Now = time.Now
	}
	watcher, err := issuers.NewWatcher(config)
	if err != nil {
		return nil, err
	}
	reports, err := lru.New[reportKey, api.Report](reportCacheSize)
	return &Service{db: db, watcher: watcher, log: config.Log, now: config.Now, reports: reports, wake: make(chan struct{}, 1)}, err
}

// WithoutTrust returns the service for a database without a trust file.
func WithoutTrust(db *store.Store) *Service {
	service, _ := New(db, issuers.Config{}) // Only a trust file can make it fail.
	return service
}

// Watcher returns what follows the trust file, for its status and its metrics.
func (s *Service) Watcher() *issuers.Watcher { return s.watcher }

// TrustIn returns the trust, after putting in force all revocations in a view, whichever process stored them.
func (s *Service) TrustIn(v *store.View) (*issuers.Trust, error) {
	revision, err := v.CredentialRevision()
	if err != nil {
		return nil, err
	}
	if enforced := s.enforced.Load(); revision != enforced {
		stored, _, err := v.Revocations(enforced)
		if err != nil {
			return nil, err
		}
		s.watcher.EnforceStored(stored)
		s.enforced.Store(revision)
	}
	return s.watcher.Trust(), nil
}

// Check gives the verdict on a credential in any form that Submit takes. It
// stores nothing and waits for no fetch.
func (s *Service) Check(data []byte) api.Report {
	submission, err := api.ParseSubmission(data)
	if err != nil {
		return api.Report{Verdict: credential.Verdict{}.Refused(credential.ParseError.Errorf("%v", err))}
	}
	return s.judgeSubmission(s.watcher.Trust(), submission, s.now())
}

func (s *Service) judgeSubmission(trust *issuers.Trust, submission api.Submission, now time.Time) api.Report {
	report := trust.Judge(submission.Credential, submission.InclusionProof, now)
	s.watcher.RefetchKeysFor(report)
	return report
}

// reportKey holds all that the result of Trust.Verify depends on, but the time.
type reportKey struct {
	digest      string
	edition     int64
	keysVersion uint64
}

// isCacheable reports whether a result of Trust.Verify is independent of the time.
// These two codes are also given to postdated credentials, so they are not.
func isCacheable(r api.Report) bool {
	return r.Code != credential.SemanticInvalid && r.Code != credential.RevocationUnknown
}

// judge returns the standing of a stored credential.
func (s *Service) judge(trust *issuers.Trust, c store.Credential, now time.Time) api.Report {
	key := reportKey{c.Digest, c.Edition, trust.KeysVersion()}
	report, cached := s.reports.Get(key)
	if !cached || report.ATEP != nil && report.ATEP.Outdated(now) {
		report = trust.Verify(c.Body, c.InclusionProof, now)
		report.Digest = c.Digest // Under other rules it may not even parse.
		if isCacheable(report) {
			s.reports.Add(key, report)
		}
	}
	report, _ = trust.Standing(report, now)
	return report
}
