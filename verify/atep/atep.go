// Package atep verifies Agent Trust and Execution Passports (draft-stone-atep,
// revisions 00 and 01): a passport, a portability envelope, or a W3C credential
// around a passport, whose own proof is not checked.
//
// A wrapper therefore counts only inside a signed envelope. An unsigned passport
// is unchecked, and so is an aggregate, which lacks the signed passports. If an
// envelope's subject differs from its passport, the passport is reported, with a warning.
//
// The draft fixes only sorted names and no white space, so a signature is tried
// over three spellings: that of RFC 8785, which gives the digest; every token as
// written; and the numbers as written, with the text unescaped.
//
// Times are those of ISO 8601, and in UTC if they have no zone. A passport
// without issuer.issued_at is EXPIRED. Its success_rate must be within 0.001 of
// its counts, or be rounded to two places.
//
// A passport's statistics must support the tier that it claims, or the lower
// of the two counts. Each tier also permits the actions of those below it:
//
//	Tier        Needs                                Actions                        Escrow
//	UNVERIFIED                                       NAVIGATE, EXTRACT, SCREENSHOT  100%
//	BASIC       10 sessions                          CLICK, TYPE, WAIT_FOR          100%
//	VERIFIED    50 sessions, a key                   LOGIN_FORM                     80%
//	TRUSTED     200 sessions, a key, trusted_review  PAYMENT_FORM, PURCHASE         50%
package atep

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	algorithmHMAC    = "HMAC-SHA256"
	algorithmEd25519 = "Ed25519"
)

// Policy says whose passports to accept.
type Policy struct {
	// Issuers lists a platform once for each of its keys.
	Issuers []Issuer
	// MaxAge is how long a passport is accepted after the earliest of its
	// updated_at, its issuer.issued_at and its envelope's issued_at.
	MaxAge time.Duration
}

// Issuer is a trusted platform with one of its keys: either a Secret, for
// HMAC-SHA256, or an Ed25519 Key. Each checks only signatures of its own kind.
type Issuer struct {
	Platform, URL string
	Secret        []byte
	Key           *keys.Public
}

// Verify checks a passport in any of its carriers. The Passport is nil unless
// the verdict is valid. The verdict's subject is the passport_id, and its time
// of issue is the passport's updated_at.
func Verify(data []byte, policy Policy, now time.Time) (credential.Verdict, *Passport) {
	verdict := credential.Verdict{Kind: credential.ATEP}
	c, err := parse(data)
	if err != nil {
		return verdict.Refused(err), nil
	}
	verdict.Issuer, verdict.Subject, verdict.Digest = c.signer().Platform, c.passport.ID, c.signed.digest()
	verdict.IssuedAt, verdict.ExpiresAt = strictjson.Writable(c.passport.UpdatedAt), strictjson.Writable(c.expiry(policy))

	if err := cmp.Or(c.checkSignature(policy), c.checkTimes(policy, now), c.checkMeaning()); err != nil {
		return verdict.Refused(err), nil
	}
	if c.signature == "" {
		return verdict.Refused(errors.New("the passport carries no signature, so anyone could have written it")), nil
	}

	passport := c.passport.public(now)
	passport.SharedSecret = c.algorithm == algorithmHMAC
	verdict.Status, verdict.Positive = credential.Valid, passport.positive()
	verdict.Message = fmt.Sprintf("tier %s, with %d of %d sessions successful",
		passport.Tier, passport.Statistics.Successful, passport.Statistics.Total)
	verdict.Warnings = append(passport.warnings(), c.passport.expiryWarnings(now)...)
	if c.misdescribed() {
		verdict.Warnings = append(verdict.Warnings, "the envelope's subject differs from the passport in it, which alone is reported")
	}
	if verdict.SubjectKeys, err = c.subjectKeys(); err != nil {
		verdict.Warnings = append(verdict.Warnings, err.Error())
	}
	return verdict, passport
}

func (p platform) is(name, url string) bool {
	return p.Platform == name && strings.TrimSuffix(p.URL, "/") == strings.TrimSuffix(url, "/")
}

// checkSignature tries each key of the platform. It lets the absence of a
// signature pass, so that other faults are still found.
func (c *carrier) checkSignature(policy Policy) error {
	named, signature := c.signer(), decodeSignature(c.signature)
	var algorithms []string
	for _, issuer := range policy.Issuers {
		if !named.is(issuer.Platform, issuer.URL) {
			continue
		}
		signed := func(spelling []byte) bool { return issuer.signed(spelling, signature) }
		if c.signature == "" || issuer.algorithm() == c.algorithm && slices.ContainsFunc(c.signed, signed) {
			return nil
		}
		algorithms = append(algorithms, issuer.algorithm())
	}
	switch {
	case algorithms == nil:
		return credential.UntrustedIssuer.Errorf("%.100q at %.100q is not a trusted platform", named.Platform, named.URL)
	case !slices.Contains(algorithms, c.algorithm):
		return credential.SignatureInvalid.Errorf("the signature is %.40q, but this platform signs with %s", c.algorithm, algorithms[0])
	}
	return credential.SignatureInvalid.Errorf("the %s signature is not the platform's over this content", c.algorithm)
}

func (i Issuer) algorithm() string {
	if i.Key != nil {
		return algorithmEd25519
	}
	return algorithmHMAC
}

func (i Issuer) signed(message, signature []byte) bool {
	if i.Key != nil {
		digest := sha512.Sum512(message)
		_, err := i.Key.Verify(digest[:], signature)
		return err == nil
	}
	mac := hmac.New(sha256.New, i.Secret)
	mac.Write(message)
	return len(i.Secret) > 0 && hmac.Equal(mac.Sum(nil), signature)
}

// decodeSignature reads hex or base64, since the draft names no encoding.
// It returns nil for anything else.
func decodeSignature(text string) []byte {
	if raw, err := hex.DecodeString(text); err == nil {
		return raw
	}
	if raw, err := anybase64.Decode(text); err == nil {
		return raw
	}
	return nil
}

func (c *carrier) expiry(policy Policy) time.Time {
	stale := slices.MinFunc(c.issued, time.Time.Compare).Add(policy.MaxAge)
	return slices.MinFunc(append(slices.Clip(c.ends), stale), time.Time.Compare)
}

func (c *carrier) checkTimes(policy Policy, now time.Time) error {
	if c.passport.Issuer.IssuedAt.IsZero() {
		return credential.Expired.Errorf("the passport lacks issuer.issued_at, so it may be of any age; ask the platform for one that has it")
	}
	if expiry := c.expiry(policy); now.After(expiry) {
		return credential.Expired.Errorf("the passport expired at %s; ask the platform for a fresh one", expiry.UTC().Format(time.RFC3339))
	}
	for _, start := range slices.Concat(c.issued, c.starts) {
		if start.After(now.Add(credential.Skew)) {
			return credential.SemanticInvalid.Errorf("the passport is dated in the future, at %s", start.UTC().Format(time.RFC3339))
		}
	}
	return nil
}

func (c *carrier) checkMeaning() error {
	if err := c.passport.checkMeaning(); err != nil {
		return credential.SemanticInvalid.Errorf("%v", err)
	}
	if inner := c.passport.Issuer; !c.signer().is(inner.Platform, inner.URL) {
		return credential.SemanticInvalid.Errorf("the envelope holds a passport of another platform, %.100q", inner.Platform)
	}
	return nil
}

// misdescribed reports whether an envelope's own summary of its passport is wrong.
func (c *carrier) misdescribed() bool {
	if c.envelope == nil {
		return false
	}
	summary, id, tier := c.envelope.Subject, c.passport.ID, c.passport.Tier.Current
	return cmp.Or(summary.PassportID, id) != id || cmp.Or(summary.Tier, tier) != tier
}
