// Package credential holds what the verifiers of off-chain credentials share:
// the verdict, its error codes, and the way to tell one kind from another.
// The verifiers are the packages atb, atx and atep beside it.
package credential

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/atpx-project/atpx/verify/keys"
)

// Status is the outcome of a verification.
type Status string

// Only a Valid credential may be relied on.
const (
	Valid   Status = "valid"
	Invalid Status = "invalid"
	// Unchecked means that nothing is wrong, but a necessary check could not be made.
	Unchecked Status = "unchecked"
)

// Code names the rule that an invalid credential breaks.
type Code string

// The codes are OpenA2A's, for every kind of credential.
const (
	ParseError              Code = "PARSE_ERROR"         // no known format, a repeated member, or too large
	UnsupportedVersion      Code = "UNSUPPORTED_VERSION" // or a methodology that is not accepted
	UntrustedIssuer         Code = "UNTRUSTED_ISSUER"    // or an untrusted kid
	SignatureInvalid        Code = "SIGNATURE_INVALID"   // or a required one is missing
	Expired                 Code = "EXPIRED"
	Revoked                 Code = "REVOKED"
	RevocationUnknown       Code = "REVOCATION_UNKNOWN" // a list has run out, or a required one is missing
	SemanticInvalid         Code = "SEMANTIC_INVALID"   // it contradicts itself, is postdated, or is for another build
	ProofInvalid            Code = "PROOF_INVALID"      // the range proof or the inclusion proof
	InsufficientAuthorities Code = "INSUFFICIENT_SIGNER_AUTHORITIES"
)

// MarshalJSON writes the absence of a code as null.
func (c Code) MarshalJSON() ([]byte, error) {
	if c == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(c))
}

// Errorf returns an *Error with this code.
func (c Code) Errorf(format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// Error is a broken rule. Its message may quote hostile text.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return e.Message }

// Skew is how far an issuer's clock may run ahead of the verifier's.
const Skew = 60 * time.Second

// Verdict is the result of verifying a credential of any kind. Unless Status
// is Valid, what it says of the issuer, subject and times is only a claim.
type Verdict struct {
	Kind    Kind   `json:"kind"`
	Status  Status `json:"status" enum:"valid,invalid,unchecked"`
	Code    Code   `json:"error" nullable:"true"`
	Message string `json:"message"`
	Issuer  string `json:"issuer"`
	Subject string `json:"subject"`
	// Digest is the SHA-256 of the signed bytes, in hex. It is the same for
	// every spelling and wrapping of one credential.
	Digest   string    `json:"digest,omitempty"`
	IssuedAt time.Time `json:"issued_at,omitzero" required:"false"`
	// ExpiresAt is the last moment at which the policy accepts the credential.
	ExpiresAt time.Time `json:"expires_at,omitzero" required:"false"`
	// Positive is set when the credential is valid and speaks well of its subject.
	Positive bool     `json:"positive"`
	Warnings []string `json:"warnings,omitempty"`
	// SubjectKeys are the keys that the issuer's signature gives the subject.
	SubjectKeys []keys.Fingerprint `json:"-"`
}

// Refused returns the verdict with err as its outcome: Invalid if err is an
// *Error, and otherwise Unchecked, with err as the reason.
func (v Verdict) Refused(err error) Verdict {
	v.Status, v.Code, v.Message = Unchecked, "", err.Error()
	if broken, ok := errors.AsType[*Error](err); ok {
		v.Status, v.Code = Invalid, broken.Code
	}
	v.Positive, v.SubjectKeys = false, nil
	return v
}

// Digest returns the value of Verdict.Digest for a credential's signed bytes.
func Digest(signed []byte) string {
	sum := sha256.Sum256(signed)
	return hex.EncodeToString(sum[:])
}
