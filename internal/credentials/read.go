package credentials

import (
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/credential"
)

// Link is the strength of a credential's tie to an agent.
type Link string

// Only a proven link counts in the score.
const (
	// Proven means that the issuer names a key of the agent, or that the agent
	// knows the secret behind the subject.
	Proven Link = "proven"
	// Claimed means that the agent says that the credential is its own.
	Claimed Link = "claimed"
	// Unlinked is the rest.
	Unlinked Link = "none"
)

// Credential is a stored credential as it stands now. It is safe to publish.
type Credential struct {
	issuers.Report
	Link       Link      `json:"link" enum:"proven,claimed,none" doc:"In an agent's list, the link to that agent."`
	ProvenFor  string    `json:"proven_for,omitempty" doc:"The genesis fingerprint of the agent that its link is proven to."`
	Newest     bool      `json:"newest" doc:"False once its issuer has said something later of its subject."`
	Counts     bool      `json:"counts" doc:"It is valid, positive, proven and the newest, and so makes an edge in the trust graph."`
	ReceivedAt time.Time `json:"received_at,omitzero" required:"false"`
	// Sequence is its place in a list, for cursors.
	Sequence int64 `json:"-"`
}

// Credential returns the one with this digest, or store.ErrNotFound.
func (s *Service) Credential(v *store.View, digest string) (Credential, error) {
	stored, err := v.Credential(digest)
	if err != nil {
		return Credential{}, err
	}
	return describe(v, stored, s.judge(s.watcher.Trust(), stored, s.now()), nil)
}

// Credentials lists those about a subject, or with "" all, that arrived before
// a sequence number. The latest come first.
func (s *Service) Credentials(v *store.View, subject string, before int64, limit int) ([]Credential, error) {
	stored, err := v.Credentials(subject, before, limit)
	if err != nil {
		return nil, err
	}
	return s.describeAll(v, stored, nil)
}

// CredentialsOf is Credentials for those that are proven for an agent or claimed by it.
func (s *Service) CredentialsOf(v *store.View, agent store.Agent, before int64, limit int) ([]Credential, error) {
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
	trust, now := s.watcher.Trust(), s.now()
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

func (s *Service) describeAll(v *store.View, stored []store.Credential, linked *store.Agent) ([]Credential, error) {
	trust, now := s.watcher.Trust(), s.now()
	list := make([]Credential, len(stored))
	for i, c := range stored {
		var err error
		if list[i], err = describe(v, c, s.judge(trust, c, now), linked); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// describe gives the link to an agent that is known to be linked or, with nil,
// to the agent that the credential is proven for.
func describe(v *store.View, c store.Credential, report issuers.Report, linked *store.Agent) (Credential, error) {
	shown := Credential{Report: report, Link: Unlinked, Newest: c.Newest, ReceivedAt: c.ReceivedAt, Sequence: c.Sequence}
	if c.FetchFault != "" {
		shown.Warnings = append(slices.Clip(shown.Warnings), "asking the issuer about it failed: "+c.FetchFault)
	}
	if linked != nil {
		shown.Link = Claimed
	}
	if c.ProvenFor == 0 {
		return shown, nil
	}
	owner, err := v.Agent(c.ProvenFor)
	shown.ProvenFor = owner.Fingerprint
	if linked == nil || linked.ID == owner.ID {
		shown.Link, shown.Counts = Proven, shown.Positive && c.Newest && !owner.Compromised
	}
	return shown, err
}
