package credentials

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/credential"
)

// Anyone can claim anything, so claims are limited. Proven links are not.
const (
	maxClaimsOnCredential = 8
	maxClaimsByAgent      = 32
)

// Submit stores a credential if it is valid, with its link if it has one. After
// an error, which may be a *Refusal, nothing is stored.
func (s *Service) Submit(ctx context.Context, submission api.Submission) (api.Submitted, error) {
	trust, now := s.watcher.Trust(), s.now()
	report := s.judgeSubmission(trust, submission, now)
	if report.Status != credential.Valid {
		return api.Submitted{Credential: api.Credential{Report: report, Link: api.Unlinked}}, nil
	}
	agent, err := s.checkLink(ctx, submission, report)
	if err != nil {
		return api.Submitted{}, err
	}
	evidence, err := trust.Compact(issuers.Evidence{Report: report, Body: submission.Credential, InclusionProof: submission.InclusionProof}, now)
	if err != nil {
		return api.Submitted{}, refuse(Malformed, "the credential cannot be stored: %v", err)
	}

	result := api.Submitted{Stored: true}
	err = s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		if err := s.save(w, trust, evidence, now); err != nil {
			return err
		}
		if err := w.AssignOwner(report.Digest); err != nil {
			return err
		}
		if agent != nil {
			if err := link(w, report.Digest, *agent, submission.SessionHash != "", now); err != nil {
				return err
			}
		}
		stored, err := w.Credential(report.Digest)
		if err != nil {
			return err
		}
		if !bytes.Equal(stored.Body, evidence.Body) || !bytes.Equal(stored.InclusionProof, evidence.InclusionProof) {
			// Its edition may yet be rolled back, so this verdict is not one to keep.
			evidence.Report = trust.Judge(stored.Body, stored.InclusionProof, now)
		}
		result.Credential, err = describe(w.View, stored, evidence.Report, agent)
		return err
	})
	if err != nil {
		return api.Submitted{}, err
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
	return result, nil
}

// checkLink returns the agent that the submission links to, or nil.
func (s *Service) checkLink(ctx context.Context, submission api.Submission, report api.Report) (*store.Agent, error) {
	if submission.Link == nil {
		return nil, nil
	}
	agent, err := s.author(ctx, submission.Link, statement.Link, report.Digest)
	switch {
	case err != nil:
		return nil, err
	case agent.Status != store.Active:
		return nil, refuse(Forbidden, "the agent is %s, so it cannot link a credential", agent.Status)
	case submission.SessionHash == "":
		return &agent, nil
	case report.Kind != credential.ATB:
		return nil, refuse(Malformed, "a session hash proves a link to an ATB certificate only")
	case !atb.IsSession(report.Subject, submission.SessionHash):
		return nil, refuse(Forbidden, "the session hash is not the one behind the certificate's agent_id_hash")
	}
	return &agent, nil
}

// save stores a new credential, or a better copy of one that is stored.
// Anyone can strip signatures from a copy, so the first to arrive may not be the best.
func (s *Service) save(w *store.CredentialWriter, trust *issuers.Trust, given issuers.Evidence, now time.Time) error {
	stored, err := w.Credential(given.Digest)
	if errors.Is(err, store.ErrNotFound) {
		return add(w, given, now)
	} else if err != nil {
		return err
	}

	held := trust.Verify(stored.Body, nil, now)
	order := slices.Compare(strength(given.Report), strength(held))
	// Only a proof that names the credential may displace one from its authority.
	betterProof := given.InclusionProof != nil &&
		(stored.InclusionProof == nil || given.Inclusion == issuers.Logged && s.judge(trust, stored, now).Inclusion != issuers.Logged)
	if order < 0 || order == 0 && !betterProof {
		return nil
	}
	proof := given.InclusionProof
	if !betterProof && logIndex(given.Report) == logIndex(held) {
		proof = stored.InclusionProof
	}
	return w.Replace(given.Digest, given.Body, proof, now)
}

func add(w *store.CredentialWriter, given issuers.Evidence, now time.Time) error {
	c := store.NewCredential{Verdict: given.Verdict, Body: given.Body, InclusionProof: given.InclusionProof, Fetch: given.ATX != nil}
	if given.ATEP != nil {
		c.Account = given.ATEP.Account
	}
	err := w.Add(c, now)
	if errors.Is(err, store.ErrDeleted) || errors.Is(err, store.ErrOutdated) {
		return refuse(Deleted, "%v", err)
	}
	return err
}

// strength ranks the copies of one credential, to be compared in order.
func strength(r api.Report) []int {
	switch {
	case r.Status != credential.Valid:
		return nil
	case r.ATX == nil:
		return []int{0}
	case r.ATX.PostQuantum:
		return []int{r.ATX.Authorities, 1}
	}
	return []int{r.ATX.Authorities, 0}
}

func logIndex(r api.Report) int64 {
	if r.ATX == nil || r.ATX.LogIndex == nil {
		return -1
	}
	return *r.ATX.LogIndex
}

// link makes the strongest link that the evidence allows.
func link(w *store.CredentialWriter, digest string, agent store.Agent, knowsSession bool, now time.Time) error {
	if knowsSession {
		if err := w.AddSession(digest, agent.Genesis()); err != nil {
			return err
		}
	}
	stored, err := w.Credential(digest)
	if err != nil || stored.ProvenFor == agent.ID {
		return err
	}
	claims, err := w.Claims(digest, agent.Genesis(), now)
	switch {
	case err != nil || claims.Made:
		return err
	case claims.OnCredential >= maxClaimsOnCredential:
		return refuse(TooManyClaims, "%d agents have claimed this credential already; only a proven link can still be made", maxClaimsOnCredential)
	case claims.ByAgent >= maxClaimsByAgent:
		return refuse(TooManyClaims, "the agent has claimed %d credentials that have not expired; delete one of those claims first", maxClaimsByAgent)
	}
	return w.AddClaim(digest, agent.Genesis())
}
