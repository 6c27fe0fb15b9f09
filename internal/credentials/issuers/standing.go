package issuers

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/credential"
)

// maxListAge is how long an authority's revocation list is relied on.
const maxListAge = time.Hour

// Standing is the cheap half of Judge: it applies expiry and revocations to a report
// from Verify. Under this Trust, a valid result holds up to and including the time
// returned.
func (t *Trust) Standing(r api.Report, now time.Time) (api.Report, time.Time) {
	if r.Status != credential.Valid {
		return r, time.Time{}
	}
	deadlines := []deadline{{r.ExpiresAt, credential.Expired.Errorf("it expired at %s", r.ExpiresAt.Format(time.RFC3339))}}
	if r.Kind == credential.ATB && t.listed[r.Issuer] {
		lapsed := credential.UntrustedIssuer.Errorf("the registry that lists the hub is past its valid_until")
		deadlines = append(deadlines, deadline{t.fetched.registry.ValidUntil, lapsed})
	}
	if r.IsOpenA2A() {
		deadlines = append(deadlines, t.openA2ADeadlines(r)...)
		r.Warnings = append(slices.Clip(r.Warnings), t.authorities[r.Issuer].warnings(now)...)
	}

	until := r.ExpiresAt
	for _, l := range deadlines {
		if now.After(l.until) {
			return r.Refuse(l.err), time.Time{}
		}
		until = earliest(until, l.until)
	}
	return r, until
}

// deadline is a time after which a credential is refused, and the reason.
// The zero time has always passed.
type deadline struct {
	until time.Time
	err   error
}

// warnings returns those that apply to all of an authority's credentials.
func (a authority) warnings(now time.Time) (list []string) {
	if a.list.absent {
		list = append(list, "the issuer serves no revocation list, so only expiry ends its credentials")
	}
	if a.log.alarm != "" {
		list = append(list, "the issuer's transparency log has rewritten itself: "+a.log.alarm)
	}
	if a.log.frozen(now) {
		list = append(list, "the issuer's transparency log seems frozen: its newest tree head is over a day old")
	}
	return list
}

// Revoked returns a REVOKED error if a trusted authority has revoked the subject
// of an OpenA2A credential, whoever issued that: a holder can strip a
// cosignature, or turn to another issuer.
func (t *Trust) Revoked(r api.Report) error {
	var agentID string
	if r.ATX != nil {
		agentID = r.ATX.AgentID
	}
	for _, did := range t.atx.TrustedIssuers {
		if err := t.fetched.revoked[did].Check(r.Subject, agentID); err != nil {
			return fmt.Errorf("%s has revoked it: %w", did, err)
		}
	}
	return nil
}

// ListsCurrent reports whether every authority's revocation list can be relied on.
func (t *Trust) ListsCurrent(now time.Time) bool {
	return !slices.ContainsFunc(t.listDeadlines, func(l deadline) bool { return now.After(l.until) })
}

// setListDeadlines covers all the authorities, as any of them can revoke any subject.
func (t *Trust) setListDeadlines() {
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		reason := fmt.Errorf("the revocation list of %s is over an hour old", a.origin.URL)
		if a.list.checkedAt.IsZero() {
			reason = fmt.Errorf("the signatures are good, but the revocation list of %s has not been fetched", a.origin.URL)
		}
		t.listDeadlines = append(t.listDeadlines, deadline{a.list.checkedAt.Add(maxListAge), reason})
	}
	if t.unresolved {
		t.listDeadlines = append(t.listDeadlines, deadline{err: errors.New("the signatures are good, but an authority's revocation list has not been fetched")})
	}
}

func (t *Trust) openA2ADeadlines(r api.Report) []deadline {
	if err := t.Revoked(r); err != nil {
		return []deadline{{err: err}}
	}
	var deadlines []deadline
	if crl := t.atx.CRL; crl != nil {
		stale := credential.RevocationUnknown.Errorf("the revocation list in the trust file is past its nextUpdate")
		deadlines = append(deadlines, deadline{crl.NextUpdate.Add(credential.Skew), stale})
	}
	deadlines = append(deadlines, t.listDeadlines...)

	a, configured := t.authorities[r.Issuer]
	if t.atx.CRLRequired && t.atx.CRL == nil && (!configured || a.list.absent) {
		deadlines = append(deadlines, deadline{err: credential.RevocationUnknown.Errorf("one is required, but no revocation list is held for this issuer")})
	}
	if r.Kind == credential.ATX && a.serves("didResolve") && a.document == nil {
		deadlines = append(deadlines, deadline{err: errors.New("the issuer's DID document, which may demand more signatures, has not been fetched")})
	}
	return deadlines
}
