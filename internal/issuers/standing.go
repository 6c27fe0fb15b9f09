package issuers

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/verify/credential"
)

// maxListAge is how long an authority's revocation list is relied on.
const maxListAge = time.Hour

// Standing is the cheap half of Judge: what time and revocations have made of
// a report from Verify. One that is still valid stays so, under this Trust, up
// to and including the time returned.
func (t *Trust) Standing(r Report, now time.Time) (Report, time.Time) {
	if r.Status != credential.Valid {
		return r, time.Time{}
	}
	limits := []limit{{r.ExpiresAt, credential.Expired.Errorf("it expired at %s", r.ExpiresAt.Format(time.RFC3339))}}
	if r.Kind == credential.ATB && t.listed[r.Issuer] {
		lapsed := credential.UntrustedIssuer.Errorf("the registry that lists the hub is past its valid_until")
		limits = append(limits, limit{t.fetched.registry.ValidUntil, lapsed})
	}
	if r.isOpenA2A() {
		limits = append(limits, t.revocationLimits(r)...)
		if alarm := t.authorities[r.Issuer].alarm; alarm != "" {
			r.Warnings = append(slices.Clip(r.Warnings), "the issuer's transparency log has rewritten itself: "+alarm)
		}
	}

	until := r.ExpiresAt
	for _, l := range limits {
		if now.After(l.until) {
			return r.refused(l.then), time.Time{}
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

// revocationLimits consults the list of every trusted authority, whoever issued
// the credential: a holder can strip a cosignature, or turn to another issuer.
// So any list that is missing or stale leaves the credential unchecked.
func (t *Trust) revocationLimits(r Report) []limit {
	var limits []limit
	if crl := t.atx.CRL; crl != nil {
		stale := credential.RevocationUnknown.Errorf("the revocation list in the trust file is past its nextUpdate")
		limits = append(limits, limit{crl.NextUpdate.Add(credential.Skew), stale})
	}
	for _, did := range t.Authorities() {
		a := t.authorities[did]
		if err := a.revoked.Check(r.Subject, r.ATX.AgentID); err != nil {
			return []limit{{then: fmt.Errorf("%s has revoked it: %w", did, err)}}
		}
		doubt := fmt.Errorf("the revocation list of %s is over an hour old", a.origin)
		if a.listedAt.IsZero() {
			doubt = fmt.Errorf("the signatures are good, but the revocation list of %s has not been fetched", a.origin)
		}
		limits = append(limits, limit{a.listedAt.Add(maxListAge), doubt})
	}
	switch _, hasOwnList := t.authorities[r.Issuer]; {
	case t.unresolved:
		limits = append(limits, limit{then: errors.New("the signatures are good, but an authority's revocation list has not been fetched")})
	case t.atx.CRLRequired && t.atx.CRL == nil && !hasOwnList:
		limits = append(limits, limit{then: credential.RevocationUnknown.Errorf("one is required, but no revocation list is held for this issuer")})
	}
	return limits
}
