package atx_test

import (
	"fmt"
	"log"
	"time"

	"github.com/atpx-project/atpx/verify/atx"
)

// This checks a made-up issuer's trust proof on the day of issue, and a week
// later. [atx.Verify] takes an ATX credential in the same way.
func ExampleVerifyTrustProof() {
	const authority = "did:opena2a:authority:issuer.example"
	key, _, err := atx.PublishedKey{
		ID:        authority + "#key-1",
		Algorithm: "Ed25519",
		Hex:       "454db59ca47e498b66eafb1d43ee2786fb5848e45e06c95b547002c3fc9be30a",
	}.Key()
	if err != nil {
		log.Fatal(err)
	}
	policy := atx.Policy{TrustedIssuers: []string{authority}, Keys: []atx.Key{key}}

	proof := []byte(`{
		"did": "did:opena2a:agent:billing",
		"trustLevel": 2, "trustScore": 0.8, "verdict": "passed",
		"issuedAt": "2026-06-15T12:00:00Z", "expiresAt": "2026-06-16T12:00:00Z",
		"issuerDid": "did:opena2a:authority:issuer.example",
		"signatures": [{
			"keyId": "did:opena2a:authority:issuer.example#key-1", "algorithm": "Ed25519",
			"value": "8n3NJ2uh1ikmE0kxSwnlDnPxM/OnDEafPsKqmRLjCwEQ7tkBiMTMZc6sATl57W1+QkcYD5eK59aJPkTs1dVnCw=="
		}]
	}`)
	now := time.Date(2026, time.June, 15, 18, 0, 0, 0, time.UTC)

	verdict, assessment := atx.VerifyTrustProof(proof, policy, now)
	fmt.Println(verdict.Status, verdict.Subject)
	if assessment != nil {
		fmt.Println("level:", assessment.EffectiveLevel, "blocked:", assessment.Blocked())
	}

	verdict, _ = atx.VerifyTrustProof(proof, policy, now.AddDate(0, 0, 7))
	fmt.Println(verdict.Status, verdict.Code)
	// Output:
	// valid did:opena2a:agent:billing
	// level: 2 blocked: false
	// invalid EXPIRED
}
