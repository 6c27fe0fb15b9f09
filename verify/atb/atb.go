// Package atb verifies Pass Certificates of the Agent Trust Bench: phase 1,
// which shows a score, and phase 2, which proves only that the score reaches a
// threshold. A certificate is a bearer token: nothing in it ties it to whoever
// presents it.
//
// A pass below its own threshold, or with fewer than ten adversarial
// challenges, is SEMANTIC_INVALID. A score that differs from
// [ScoreComponents.Score] only gets a warning. Times are those of ISO 8601, and
// in UTC if they have no zone.
//
// In phase 2, a Bulletproofs range proof is checked against the commitment less
// the threshold times the base point, under the hub's transcript label. That the
// commitment is to the score is our reading of the bench's documents.
package atb

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// DefaultMethodology is that of a certificate that names none.
const DefaultMethodology = "atb-v1.0"

// Policy says whose certificates to accept.
type Policy struct {
	Hubs          map[string]Hub // by DID
	Methodologies []string       // those accepted
	MinimumScore  float64        // of a positive certificate
}

// Hub is a trusted issuer.
type Hub struct {
	Keys []Key
	// Methodologies, unless nil, narrows those of the policy for this hub.
	Methodologies []string
	// RangeProofLabel is the Merlin label of the hub's range proofs, and
	// RangeProofBits their width. Without a label, phase 2 is unchecked.
	RangeProofLabel string
	RangeProofBits  int
}

// Certificate is what a valid certificate says. It holds nothing with which
// the certificate could be presented.
type Certificate struct {
	Phase       int    `json:"phase"`
	Methodology string `json:"methodology"`
	Passed      bool   `json:"passed"`
	// Score and Components are nil in phase 2, where Threshold is proven.
	Score      *float64         `json:"score,omitempty"`
	Components *ScoreComponents `json:"score_components,omitempty"`
	Threshold  float64          `json:"threshold"`
	Receipt    CompositeReceipt `json:"receipt"`
}

// payload is the signed part of a certificate.
type payload struct {
	Version     string    `json:"atb_cert_version"`
	Subject     string    `json:"agent_id_hash"`
	Issuer      string    `json:"bench_issuer"`
	KeyID       string    `json:"bench_kid"`
	Methodology *string   `json:"methodology_version"`
	IssuedAt    time.Time `json:"issued_at"`
	ExpiresAt   time.Time `json:"expires_at"`
	Passed      *bool     `json:"passed"`

	Score      *float64         `json:"score"`
	Components *ScoreComponents `json:"score_components"`
	Threshold  *float64         `json:"threshold"`

	Commitment string `json:"commitment_b64"`
	Proof      string `json:"proof_b64"`
	Milliunits *int64 `json:"threshold_milliunits"`
	Curve      string `json:"zkp_curve"`
	Scheme     string `json:"zkp_scheme"`
}

// Verify checks a certificate, given as a header's value, a whole header line,
// the envelope's JSON or the bench's reply. The Certificate is nil unless the
// verdict is valid.
func Verify(data []byte, policy Policy, now time.Time) (credential.Verdict, *Certificate) {
	verdict := credential.Verdict{Kind: credential.ATB}
	e, p, err := parse(data)
	if err != nil {
		return verdict.Refused(credential.ParseError.Errorf("%v", err)), nil
	}
	verdict.Issuer, verdict.Subject, verdict.Digest = p.Issuer, strings.ToLower(p.Subject), credential.Digest(e.Payload)
	verdict.IssuedAt, verdict.ExpiresAt = strictjson.Writable(p.IssuedAt), strictjson.Writable(p.ExpiresAt)

	certificate, err := p.check(e, policy, now)
	if err != nil {
		return verdict.Refused(err), nil
	}
	verdict.Status, verdict.Message = credential.Valid, certificate.summary()
	verdict.Positive = certificate.Passed && certificate.leastScore() >= policy.MinimumScore
	verdict.Warnings = certificate.warnings()
	certificate.Receipt = newReceipt(verdict, certificate)
	return verdict, certificate
}

func parse(data []byte) (*envelope, *payload, error) {
	if err := credential.CheckSize(data); err != nil {
		return nil, nil, err
	}
	data, err := unwrap(data)
	if err != nil {
		return nil, nil, err
	}
	var p payload
	e, err := open(data, &p)
	if err != nil {
		return nil, nil, err
	}
	return e, &p, p.checkComplete()
}

func (p *payload) checkComplete() error {
	switch {
	case p.Version == "":
		return errors.New("the payload lacks atb_cert_version")
	case p.Version != "1" && p.Version != "2":
		return nil // What another version must have is not known.
	case p.Issuer == "" || p.Subject == "":
		return errors.New("the payload lacks bench_issuer or agent_id_hash")
	case p.IssuedAt.IsZero() || p.ExpiresAt.IsZero():
		return errors.New("the payload lacks issued_at or expires_at")
	case p.Version == "1" && (p.Score == nil || p.Threshold == nil || p.Passed == nil):
		return errors.New("the payload lacks score, threshold or passed")
	case p.Version == "2" && p.Milliunits == nil:
		return errors.New("the payload lacks threshold_milliunits")
	}
	return nil
}

func (p *payload) check(e *envelope, policy Policy, now time.Time) (*Certificate, error) {
	hub, trusted := policy.Hubs[p.Issuer]
	if err := p.checkVersion(policy, hub); err != nil {
		return nil, err
	}
	if !trusted {
		return nil, credential.UntrustedIssuer.Errorf("%.100q is not a trusted hub", p.Issuer)
	}
	_, outerErr := hub.key(e.KeyID)
	key, innerErr := hub.key(p.KeyID)
	if err := cmp.Or(outerErr, innerErr); err != nil {
		return nil, err
	}
	if err := cmp.Or(e.checkSignature(key), p.checkTimes(now)); err != nil {
		return nil, err
	}
	if p.Version == "1" {
		return p.openScore()
	}
	return p.hiddenScore(hub)
}

func (p *payload) methodology() string {
	if p.Methodology == nil {
		return DefaultMethodology
	}
	return *p.Methodology
}

func (p *payload) checkVersion(policy Policy, hub Hub) error {
	var fault string
	switch {
	case p.Version != "1" && p.Version != "2":
		fault = fmt.Sprintf("atb_cert_version is %.40q, not 1 or 2", p.Version)
	case !slices.Contains(policy.Methodologies, p.methodology()):
		fault = fmt.Sprintf("the methodology %.40q is not one of those accepted", p.methodology())
	case hub.Methodologies != nil && !slices.Contains(hub.Methodologies, p.methodology()):
		fault = fmt.Sprintf("the hub is not approved for the methodology %.40q", p.methodology())
	case p.Curve != "" && p.Curve != "ristretto255":
		fault = fmt.Sprintf("zkp_curve is %.40q, not ristretto255", p.Curve)
	case p.Scheme != "" && p.Scheme != "bulletproofs-v1":
		fault = fmt.Sprintf("zkp_scheme is %.40q, not bulletproofs-v1", p.Scheme)
	default:
		return nil
	}
	return credential.UnsupportedVersion.Errorf("%s", fault)
}

func (h Hub) key(id string) (Key, error) {
	for _, key := range h.Keys {
		if key.id == id {
			return key, nil
		}
	}
	return Key{}, credential.UntrustedIssuer.Errorf("the hub has no trusted key %.40q", id)
}

func (p *payload) checkTimes(now time.Time) error {
	switch {
	case now.After(p.ExpiresAt):
		return credential.Expired.Errorf("the certificate expired at %s", p.ExpiresAt.UTC().Format(time.RFC3339))
	case p.IssuedAt.After(now.Add(credential.Skew)):
		return credential.SemanticInvalid.Errorf("the certificate is dated in the future, at %s", p.IssuedAt.UTC().Format(time.RFC3339))
	case p.IssuedAt.After(p.ExpiresAt):
		return credential.SemanticInvalid.Errorf("the certificate expires before it is issued")
	}
	return nil
}

// IsSession reports whether sessionHash is the secret behind a certificate's
// subject. Hubs may hash it as text or as the bytes that its hex spells.
func IsSession(subject, sessionHash string) bool {
	preimages := [][]byte{[]byte(sessionHash)}
	if raw, err := hex.DecodeString(sessionHash); err == nil {
		preimages = append(preimages, raw, []byte(strings.ToLower(sessionHash)))
	}
	return sessionHash != "" && slices.ContainsFunc(preimages, func(preimage []byte) bool {
		sum := sha256.Sum256(preimage)
		return strings.EqualFold(subject, hex.EncodeToString(sum[:]))
	})
}
