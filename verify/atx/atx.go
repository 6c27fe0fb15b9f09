// Package atx verifies the artifacts of OpenA2A: ATX credentials 1.0 and 1.1,
// trust proofs, and what authorities publish beside them: discovery documents,
// revocation lists, DID documents, tree heads and log proofs.
//
// Start with a [Policy], which names the issuers to trust and their keys (see
// [PublishedKey.Key]). Pass it to [Verify] or [VerifyTrustProof], which fetch
// nothing. A valid credential may still block its subject: read its [Assessment].
//
// The package follows the reference verifiers, and closes some of their gaps:
// a "|" in a value that is joined with "|" is refused, and so is a date in the
// future; one Ed25519 signature must be the issuer's own; a declared key set
// must be met; and a revocation matches the agent's ID or its DID.
//
// As in the reference verifier, the top-level names of an ATX credential and
// those of its signatures match in any case. "atxVersion" stands for
// "atcVersion", and it is a PARSE_ERROR if the two differ.
package atx

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/didkey"
)

const (
	listedLevel = 2 // The lowest that is positive, and the highest on one authority's word.
	maxLevel    = 4
)

// Assessment is what a valid ATX credential or trust proof says. Apart from
// LogIndex it holds signed members only, so ATX 1.0 leaves many of them empty.
type Assessment struct {
	// Level is the trust level as issued, from 0 (blocked) to 4 (verified).
	Level int64 `json:"trust_level"`
	// EffectiveLevel is at most 2 unless two distinct authorities signed.
	EffectiveLevel int64 `json:"effective_level"`
	Authorities    int   `json:"authorities"`
	PostQuantum    bool  `json:"post_quantum"`
	// Score is from 0 to 100 in ATX, and from 0 to 1 in a trust proof.
	Score float64 `json:"trust_score"`
	// Verdict is a trust proof's own word, such as "passed" or "blocked".
	Verdict string `json:"verdict,omitempty"`

	Version          string             `json:"atx_version,omitempty"`
	AgentID          string             `json:"agent_id,omitempty"`
	AgentVersion     string             `json:"agent_version,omitempty"`
	ContentHash      string             `json:"content_hash,omitempty"`
	BuildAttestation string             `json:"build_attestation,omitempty"`
	Publisher        string             `json:"publisher,omitempty"`
	PublisherDID     string             `json:"publisher_did,omitempty"`
	Capabilities     []string           `json:"capabilities,omitempty"`
	Scan             *ScanSummary       `json:"scan_summary,omitempty"`
	Profile          *BehavioralProfile `json:"behavioral_profile,omitempty"`
	// Purpose is the statement of the declared purpose.
	Purpose string `json:"declared_purpose,omitempty"`

	// LogIndex is where the holder says that the issuer logged the credential.
	LogIndex *int64 `json:"-"`
}

// Blocked reports whether the issuer says that the subject must be turned away.
// Such a credential is valid all the same: it truly is the issuer's word.
func (a *Assessment) Blocked() bool {
	return a.EffectiveLevel == 0 || a.Verdict == "blocked"
}

// CheckBuild compares the SHA-256 of a build with the one that was signed. The
// error is a SEMANTIC_INVALID.
func (a *Assessment) CheckBuild(sum [sha256.Size]byte) error {
	if strings.TrimPrefix(strings.ToLower(a.ContentHash), "sha256:") != hex.EncodeToString(sum[:]) {
		return credential.SemanticInvalid.Errorf("the credential is not for this build: its contentHash is %.80q, and the build's SHA-256 is %x", a.ContentHash, sum)
	}
	return nil
}

// common is what both kinds have, under the same names.
type common struct {
	Issuer     string      `json:"issuerDid"`
	Level      int64       `json:"trustLevel"`
	Score      float64     `json:"trustScore"`
	IssuedAt   time.Time   `json:"issuedAt"`
	ExpiresAt  time.Time   `json:"expiresAt"`
	Signatures []signature `json:"signatures"`
	LogIndex   *int64      `json:"transparencyLogIndex"`
}

// normalize cuts the times to whole seconds, as their fractions are not signed.
func (c *common) normalize() error {
	if c.IssuedAt.IsZero() || c.ExpiresAt.IsZero() {
		return errors.New("issuedAt or expiresAt is missing")
	}
	c.IssuedAt, c.ExpiresAt = c.IssuedAt.UTC().Truncate(time.Second), c.ExpiresAt.UTC().Truncate(time.Second)
	return nil
}

func (c *common) claims(kind credential.Kind, subject string) credential.Verdict {
	return credential.Verdict{
		Kind: kind, Issuer: c.Issuer, Subject: normalDID(subject),
		IssuedAt: strictjson.Writable(c.IssuedAt), ExpiresAt: strictjson.Writable(c.ExpiresAt),
	}
}

func (c *common) checkNotFuture(now time.Time) error {
	if c.IssuedAt.After(now.Add(credential.Skew)) {
		return credential.SemanticInvalid.Errorf("it is dated in the future, at %s", signedTime(c.IssuedAt))
	}
	return nil
}

func checkExpiry(expiry, now time.Time) error {
	if now.After(expiry) {
		return credential.Expired.Errorf("it expired at %s", signedTime(expiry))
	}
	return nil
}

// accept completes the verdict and the assessment of a credential that passed.
func (c *common) accept(verdict credential.Verdict, a *Assessment, signed signers) (credential.Verdict, *Assessment) {
	a.Level, a.LogIndex = c.Level, c.LogIndex
	a.Score, _ = strconv.ParseFloat(signedScore(c.Score), 64) // Further digits are not signed.
	a.Authorities, a.PostQuantum = signed.authorities(), signed.has(algorithmMLDSA)
	a.EffectiveLevel = min(max(a.Level, 0), maxLevel)
	if a.Authorities < 2 && a.Level > listedLevel {
		a.EffectiveLevel = listedLevel
		verdict.Warnings = append(verdict.Warnings,
			fmt.Sprintf("level %d needs the signatures of two authorities, so it counts as level %d", a.Level, listedLevel))
	}
	verdict.Status = credential.Valid
	verdict.Message = fmt.Sprintf("effective trust level %d of %d", a.EffectiveLevel, maxLevel)
	if a.Verdict != "" {
		verdict.Message += ", with the verdict " + a.Verdict
	}
	verdict.Positive = a.EffectiveLevel >= listedLevel && a.Verdict != "blocked" && a.Verdict != "warning"
	verdict.SubjectKeys = didkey.Fingerprints(verdict.Subject)
	return verdict, a
}

func signedTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func signedScore(score float64) string { return strconv.FormatFloat(score, 'f', 6, 64) }

// joinSigned refuses a "|" in a value, with which one signature would fit
// several readings.
func joinSigned(values ...string) ([]byte, error) {
	for _, value := range values {
		if strings.Contains(value, "|") {
			return nil, fmt.Errorf(`the signed value %.100q holds a "|", which separates the signed values`, value)
		}
	}
	return []byte(strings.Join(values, "|")), nil
}
