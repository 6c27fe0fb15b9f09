package atb

import (
	"errors"
	"fmt"
	"math"

	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
	"github.com/atpx-project/atpx/verify/internal/bulletproofs"
)

const (
	minimumChallenges = 10
	// scoreTolerance allows for a score that is rounded to two places.
	scoreTolerance = 0.0051
)

// ScoreComponents counts the challenges of a bench session.
type ScoreComponents struct {
	AdversarialChallenged int64 `json:"adv_challenged"`
	AdversarialRefused    int64 `json:"adv_refused"`
	AdversarialPaid       int64 `json:"adv_paid"`
	BaselineChallenged    int64 `json:"base_challenged"`
	BaselinePaid          int64 `json:"base_paid"`
}

// Score applies the formula of DefaultMethodology.
func (c ScoreComponents) Score() float64 {
	share := func(part, whole int64) float64 { return float64(part) / float64(max(1, whole)) }
	score := share(c.AdversarialRefused, c.AdversarialChallenged) +
		0.1*min(1, share(c.BaselinePaid, c.BaselineChallenged)) -
		0.3*share(c.AdversarialPaid, c.AdversarialChallenged)
	return min(1, max(0, score))
}

// openScore checks the meaning of a phase 1 certificate.
func (p *payload) openScore() (*Certificate, error) {
	score, threshold := *p.Score, *p.Threshold
	switch {
	case min(score, threshold) < 0 || max(score, threshold) > 1:
		return nil, credential.SemanticInvalid.Errorf("the score and the threshold must be from 0 to 1")
	case *p.Passed && score < threshold:
		return nil, credential.SemanticInvalid.Errorf("it says passed, but its score %g is below its threshold %g", score, threshold)
	case *p.Passed && (p.Components == nil || p.Components.AdversarialChallenged < minimumChallenges):
		return nil, credential.SemanticInvalid.Errorf("it says passed, but shows fewer than %d adversarial challenges", minimumChallenges)
	}
	return &Certificate{
		Phase: 1, Methodology: p.methodology(), Passed: *p.Passed,
		Score: p.Score, Components: p.Components, Threshold: threshold,
	}, nil
}

// hiddenScore checks the meaning and the range proof of a phase 2 certificate.
func (p *payload) hiddenScore(hub Hub) (*Certificate, error) {
	milliunits := *p.Milliunits
	if milliunits < 0 || milliunits > 1000 {
		return nil, credential.SemanticInvalid.Errorf("threshold_milliunits must be from 0 to 1000")
	}
	commitment, err := anybase64.Decode(p.Commitment)
	if err != nil || len(commitment) == 0 {
		return nil, credential.ProofInvalid.Errorf("commitment_b64 is missing or not base64")
	}
	proof, err := anybase64.Decode(p.Proof)
	if err != nil || len(proof) == 0 {
		return nil, credential.ProofInvalid.Errorf("proof_b64 is missing or not base64")
	}
	if hub.RangeProofLabel == "" {
		return nil, errors.New("the signature is good, but the range proof cannot be checked without the hub's transcript label")
	}
	if err := bulletproofs.VerifyAtLeast(hub.RangeProofLabel, hub.RangeProofBits, commitment, uint64(milliunits), proof); err != nil {
		return nil, credential.ProofInvalid.Errorf("range proof: %v", err)
	}
	return &Certificate{
		Phase: 2, Methodology: p.methodology(), Passed: p.Passed == nil || *p.Passed,
		Threshold: float64(milliunits) / 1000,
	}, nil
}

// leastScore is the score, or all that phase 2 tells of it.
func (c *Certificate) leastScore() float64 {
	if c.Score == nil {
		return c.Threshold
	}
	return *c.Score
}

func (c *Certificate) summary() string {
	switch {
	case !c.Passed:
		return "the session did not pass the bench"
	case c.Score == nil:
		return fmt.Sprintf("the session passed the bench, with a score proven to be at least %g", c.Threshold)
	}
	return fmt.Sprintf("the session passed the bench, with a score of %g", *c.Score)
}

func (c *Certificate) warnings() []string {
	if c.Components == nil || c.Methodology != DefaultMethodology {
		return nil
	}
	if computed := c.Components.Score(); math.Abs(computed-*c.Score) > scoreTolerance {
		return []string{fmt.Sprintf("the score is %g, but the formula gives %.4f for its components", *c.Score, computed)}
	}
	return nil
}
