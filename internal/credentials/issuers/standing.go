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

// Standing is the cheap half of Judge: what time and revocations have made of
// a report from Verify. One that is still valid stays so, under this Trust, up
// to and including the time returned.
func (t *Trust) Standing(r api.Report, now time.Time) (api.Report, time.Time) {
	if r.Status != credential.Valid {
		return r, time.Time{}
	}
	limits := []limit{{r.ExpiresAt, credential.Expired.Errorf("it expired at %s", r.ExpiresAt.Format(time.RFC3339))}}
	if r.Kind == credential.ATB && t.listed[r.Issuer] {
		lapsed := credential.UntrustedIssuer.Errorf("the registry that lists the hub is past its valid_until")
		limits = append(limits, limit{t.fetched.registry.ValidUntil, lapsed})
	}
	if r.IsOpenA2A() {
		limits = append(limits, t.openA2ALimits(r)...)
		r.Warnings = append(slices.Clip(r.Warnings), t.authorities[r.Issuer].warnings(now)...)
	}

	until := r.ExpiresAt
	for _, l := range limits {
		if now.After(l.until) {
			return r.Refuse(l.then), time.Time{}
		}
		if l.until.Before(until) {
			until = l.until
		}
	}
	return r, until
}

// limit is a time after which a credential is refused, and the reason.
// The zero time has always passed.
type limit struct {
	until time.Time
	then  error
}

// warnings are those on all of an authority's credentials.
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
	return !slices.ContainsFunc(t.listLimits, func(l limit) bool { return now.After(l.until) })
}

// limitByLists covers all the authorities, as any of them can revoke any subject.
func (t *Trust) limitByLists() {
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		doubt := fmt.Errorf("the revocation list of %s is over an hour old", a.origin.URL)
		if a.list.checkedAt.IsZero() {
			doubt = fmt.Errorf("the signatures are good, but the revocation list of %s has not been fetched", a.origin.URL)
		}
		t.listLimits = append(t.listLimits, limit{a.list.checkedAt.Add(maxListAge), doubt})
	}
	if t.unresolved {
		t.listLimits = append(t.listLimits, limit{then: errors.New("the signatures are good, but an authority's revocation list has not been fetched")})
	}
}

func (t *Trust) openA2ALimits(r api.Report) []limit {
	if err := t.Revoked(r); err != nil {
		return []limit{{then: err}}
	}
	var limits []limit
	if crl := t.atx.CRL; crl != nil {
		stale := credential.RevocationUnknown.Errorf("the revocation list in the trust file is past its nextUpdate")
		limits = append(limits, limit{crl.NextUpdate.Add(credential.Skew), stale})
	}
	limits = append(limits, t.listLimits...)

	a, configured := t.authorities[r.Issuer]
	if t.atx.CRLRequired && t.atx.CRL == nil && (!configured || a.list.absent) {
		limits = append(limits, limit{then: credential.RevocationUnknown.Errorf("one is required, but no revocation list is held for this issuer")})
	}
	if r.Kind == credential.ATX && a.serves("didResolve") && a.document == nil {
		limits = append(limits, limit{then: errors.New("the issuer's DID document, which may demand more signatures, has not been fetched")})
	}
	return limits
}
