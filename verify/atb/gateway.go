package atb

import (
	"strconv"
	"time"

	"github.com/atpx-project/atpx/verify/credential"
)

// PriceFactor is the share of its list price that a gateway asks of the bearer
// of a certificate with this verdict.
func PriceFactor(verdict credential.Verdict) float64 {
	if verdict.Positive {
		return 0.8
	}
	return 1
}

// CompositeReceipt is a certificate as evidence for a composite trust query.
type CompositeReceipt struct {
	Source       string    `json:"source_id"`
	TrustOutcome string    `json:"trust_outcome"`
	ScreenResult string    `json:"screen_result"`
	Score        *float64  `json:"atb_score,omitempty"`
	ZKPVerified  bool      `json:"atb_zkp_verified,omitempty"`
	Version      string    `json:"atb_cert_version"`
	IssuedAt     time.Time `json:"atb_issued_at"`
	Provider     string    `json:"settlement_provider_did"`
}

func newReceipt(verdict credential.Verdict, c *Certificate) CompositeReceipt {
	receipt := CompositeReceipt{
		Source: verdict.Issuer, Provider: verdict.Issuer, IssuedAt: verdict.IssuedAt,
		Version: strconv.Itoa(c.Phase), Score: c.Score, ZKPVerified: c.Phase == 2,
		TrustOutcome: "TRUSTED", ScreenResult: "ALLOW",
	}
	if !verdict.Positive {
		// The format shows a pass only. A fail costs the discount, and bars nobody.
		receipt.TrustOutcome, receipt.ScreenResult = "INSUFFICIENT_EVIDENCE", "REFER"
	}
	return receipt
}
