package api

import (
	"crypto/sha256"
	"errors"

	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// Report is a verdict with, if it is valid, what the credential says.
// It holds nothing private, and nothing with which to present the credential.
type Report struct {
	credential.Verdict
	PriceFactor float64          `json:"price_factor,omitempty" doc:"ATB: the share of its list price that a gateway asks."`
	Inclusion   string           `json:"inclusion,omitempty" enum:"logged,index-only" doc:"What a proof from the issuer's transparency log has shown."`
	ATB         *atb.Certificate `json:"atb,omitempty"`
	ATX         *atx.Assessment  `json:"atx,omitempty" doc:"Also for a trust proof."`
	ATEP        *atep.Passport   `json:"atep,omitempty"`
}

// Refuse returns the report of the same credential, failed for a reason.
func (r Report) Refuse(err error) Report {
	refused := Report{Verdict: r.Refused(err)}
	if r.Kind == credential.ATB {
		refused.PriceFactor = atb.PriceFactor(refused.Verdict)
	}
	return refused
}

// IsOpenA2A reports whether the credential is an ATX or a trust proof.
func (r Report) IsOpenA2A() bool {
	return r.Kind == credential.ATX || r.Kind == credential.TrustProof
}

// Blocked reports whether the credential is valid, and says that its subject
// must be turned away.
func (r Report) Blocked() bool { return r.ATX != nil && r.ATX.Blocked() }

// ForBuild returns the report as it holds for the build with this SHA-256.
func (r Report) ForBuild(sum [sha256.Size]byte) Report {
	if r.Status != credential.Valid {
		return r
	}
	if r.Kind != credential.ATX {
		return r.Refuse(errors.New("the build cannot be checked, as only an ATX credential has a contentHash"))
	}
	if err := r.ATX.CheckBuild(sum); err != nil {
		return r.Refuse(err)
	}
	r.Message += ", for this very build"
	return r
}
