package credentials

import (
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/credential"
)

// Credential returns the one with this digest, or store.ErrNotFound.
func (s *Service) Credential(v *store.View, digest string) (api.Credential, error) {
	stored, err := v.Credential(digest)
	if err != nil {
		return api.Credential{}, err
	}
	trust, err := s.TrustIn(v)
	if err != nil {
		return api.Credential{}, err
	}
	return describe(v, stored, s.judge(trust, stored, s.now()), nil)
}

// Credentials lists those about a subject, or with "" all, that arrived before
// a sequence number. The latest come first.
func (s *Service) Credentials(v *store.View, subject string, before int64, limit int) ([]api.Credential, error) {
	stored, err := v.Credentials(subject, before, limit)
	if err != nil {
		return nil, err
	}
	return s.describeAll(v, stored, nil)
}

// CredentialsOf is Credentials for those that are proven for an agent or claimed by it.
func (s *Service) CredentialsOf(v *store.View, agent store.Agent, before int64, limit int) ([]api.Credential, error) {
	stored, err := v.CredentialsOf(agent, before, limit)
	if err != nil {
		return nil, err
	}
	return s.describeAll(v, stored, &agent)
}

// MergedPassports adds up and lists an agent's valid and proven passports, the
// newest of each account. It returns nil if there are none. A stranger's account
// can name the agent's key, so none is left out in favour of another.
func (s *Service) MergedPassports(v *store.View, agent store.Agent) (*atep.Merged, error) {
	stored, err := v.NewestProven(agent, credential.ATEP)
	if err != nil {
		return nil, err
	}
	trust, now := s.watcher.Trust(), s.now() // No revocation is of a passport.
	var accounts []atep.Account
	for _, c := range stored {
		if report := s.judge(trust, c, now); report.ATEP != nil {
			accounts = append(accounts, atep.AccountOf(report.Verdict, report.ATEP))
		}
	}
	if accounts == nil {
		return nil, nil
	}
	return new(atep.MergeAccounts(accounts)), nil
}

func (s *Service) describeAll(v *store.View, stored []store.Credential, linked *store.Agent) ([]api.Credential, error) {
	trust, err := s.TrustIn(v)
	if err != nil {
		return nil, err
	}
	list, now := make([]api.Credential, len(stored)), s.now()
	for i, c := range stored {
		if list[i], err = describe(v, c, s.judge(trust, c, now), linked); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// describe gives the link to an agent that is known to be linked or, with nil,
// to the agent that the credential is proven for.
func describe(v *store.View, c store.Credential, report api.Report, linked *store.Agent) (api.Credential, error) {
	shown := api.Credential{Report: report, Link: api.Unlinked, Newest: c.Newest, ReceivedAt: c.ReceivedAt, Sequence: c.Sequence}
	if c.FetchError != "" {
		shown.Warnings = append(slices.Clip(shown.Warnings), "asking the issuer about it failed: "+c.FetchError)
	}
	if linked != nil {
		shown.Link = api.Claimed
	}
	if c.ProvenFor == 0 {
		return shown, nil
	}
	owner, err := v.Agent(c.ProvenFor)
	shown.ProvenFor = owner.Fingerprint
	if linked == nil || linked.ID == owner.ID {
		shown.Link, shown.Counts = api.Proven, shown.Positive && c.Newest && !owner.Compromised
	}
	return shown, err
}
