package atx

import (
	"strings"
	"time"

	"github.com/atpx-project/atpx/verify/credential"
)

// Revocations maps revoked subjects to the reasons given.
type Revocations map[string]string

// Add revokes the subject with this agent ID or DID.
func (r Revocations) Add(idOrDID, reason string) {
	r[normalDID(idOrDID)] = reason
}

// Check returns a REVOKED error if the set holds a verdict's subject or its
// assessment's agent ID. A trust proof has no agent ID, so the last part of
// its DID stands in for one.
func (r Revocations) Check(subject, agentID string) error {
	if parts := strings.SplitN(subject, ":", 4); agentID == "" && len(parts) == 4 && parts[1] == "opena2a" {
		agentID = parts[3]
	}
	for _, name := range []string{subject, normalDID(agentID)} {
		if reason, listed := r[name]; listed && name != "" {
			return credential.Revoked.Errorf("%.100q is on a revocation list (CRL), with the reason %.100q", name, reason)
		}
	}
	return nil
}

// CRL is a revocation list with a period of validity. A subject on it stays
// revoked after that period; the standing of all others is then unknown.
type CRL struct {
	IssuedAt, NextUpdate time.Time
	Revoked              Revocations
}

func (c *CRL) checkCurrent(now time.Time) error {
	switch {
	case now.After(c.NextUpdate.Add(credential.Skew)):
		return credential.RevocationUnknown.Errorf("the revocation list was due to be replaced at %s", signedTime(c.NextUpdate))
	case c.IssuedAt.After(now.Add(credential.Skew)):
		return credential.RevocationUnknown.Errorf("the revocation list is dated in the future")
	}
	return nil
}

func (p *Policy) checkCRL(subject, agentID string, now time.Time) error {
	if p.CRL == nil {
		if p.CRLRequired {
			return credential.RevocationUnknown.Errorf("one is required, but no revocation list is held")
		}
		return nil
	}
	if err := p.CRL.Revoked.Check(subject, agentID); err != nil {
		return err
	}
	return p.CRL.checkCurrent(now)
}

// ParseRevocationList reads an authority's answer at its revocations endpoint,
// which is not signed. nextSince is the "since" of the next request.
func ParseRevocationList(data []byte) (revoked Revocations, nextSince string, err error) {
	var list struct {
		Revocations []struct {
			AgentDID  string    `json:"agentDid"`
			RevokedAt time.Time `json:"revokedAt"`
			Reason    string    `json:"reason"`
			LogIndex  uint64    `json:"transparencyLogIndex"`
			KeyID     string    `json:"revokedByKeyId"`
		} `json:"revocations"`
		NextSince string `json:"nextSince"`
	}
	if err := decodeRequiring(data, &list, "revocations"); err != nil {
		return nil, "", err
	}
	if _, err := time.Parse(time.RFC3339, list.NextSince); err != nil && list.NextSince != "" {
		return nil, "", credential.ParseError.Errorf("nextSince is not a time")
	}
	revoked = Revocations{}
	for i, entry := range list.Revocations {
		var fault string
		switch {
		case !strings.HasPrefix(entry.AgentDID, "did:"):
			fault = "agentDid is not a DID"
		case entry.RevokedAt.IsZero():
			fault = "revokedAt is missing"
		case entry.Reason == "":
			fault = "reason is missing"
		case !strings.Contains(entry.KeyID, "#"):
			fault = "revokedByKeyId is not the ID of a key"
		default:
			revoked.Add(entry.AgentDID, entry.Reason)
			continue
		}
		return nil, "", credential.ParseError.Errorf("/revocations/%d: %s", i, fault)
	}
	return revoked, list.NextSince, nil
}
