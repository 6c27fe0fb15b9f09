package atx

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// strictLifetime is the longest that the 1.2 draft lets a credential live.
const strictLifetime = 7 * 24 * time.Hour

// document is an ATX credential. It lists every member that the format has.
type document struct {
	common
	Version          string         `json:"atcVersion"`
	AgentID          string         `json:"agentId"`
	AgentDID         string         `json:"agentDid"`
	AgentVersion     string         `json:"version"`
	Publisher        string         `json:"publisher"`
	PublisherDID     string         `json:"publisherDid"`
	ContentHash      string         `json:"contentHash"`
	BuildAttestation string         `json:"buildAttestation"`
	Capabilities     []string       `json:"capabilities"`
	IssuerChain      []string       `json:"issuerChain"`
	Purpose          jsontext.Value `json:"declaredPurpose"`
	Profile          jsontext.Value `json:"behavioralProfile"`
	Scan             jsontext.Value `json:"scanSummary"`

	// These are never signed.
	ID               string `json:"id"`
	CreatedAt        string `json:"createdAt"`
	Revoked          bool   `json:"revoked"`
	RevokedAt        string `json:"revokedAt"`
	RevocationReason string `json:"revocationReason"`
}

// Verify checks an ATX credential. The Assessment is nil unless the verdict is valid.
func Verify(data []byte, policy Policy, now time.Time) (credential.Verdict, *Assessment) {
	d, err := parseDocument(data, policy.Strict)
	if err != nil {
		return credential.Verdict{Kind: credential.ATX}.Refused(credential.ParseError.Errorf("%v", err)), nil
	}
	verdict := d.claims(credential.ATX, cmp.Or(d.AgentDID, d.AgentID))
	if limit := d.IssuedAt.Add(strictLifetime); policy.Strict && limit.Before(verdict.ExpiresAt) {
		verdict.ExpiresAt = strictjson.Writable(limit)
	}

	assessment := &Assessment{
		Version: d.Version, AgentID: d.AgentID, AgentVersion: d.AgentVersion,
		ContentHash: d.ContentHash, BuildAttestation: d.BuildAttestation,
	}
	var message []byte
	var unsignable error
	switch d.Version {
	case "1.0":
		if message, err = d.joinedBytes(); err != nil {
			return verdict.Refused(credential.ParseError.Errorf("%v", err)), nil
		}
	case "1.1":
		message, unsignable = d.canonicalBytes(assessment, policy.Strict)
	default:
		return verdict.Refused(credential.UnsupportedVersion.Errorf("the version in atcVersion is %.40q, not 1.0 or 1.1", d.Version)), nil
	}
	if unsignable == nil {
		verdict.Digest = credential.Digest(message)
	}
	if err := d.checkStanding(&policy, verdict.ExpiresAt, now); err != nil {
		return verdict.Refused(err), nil
	}
	if unsignable != nil {
		return verdict.Refused(credential.SignatureInvalid.Errorf("no signature can cover this credential: %v", unsignable)), nil
	}

	signed, err := d.checkSigners(message, &policy)
	if err != nil {
		return verdict.Refused(err), nil
	}
	if d.Version == "1.0" {
		verdict.Warnings = []string{"ATX 1.0 does not sign the capabilities, scan results or publisher, so they are left out"}
	}
	return d.accept(verdict, assessment, signed)
}

func parseDocument(data []byte, strict bool) (*document, error) {
	if err := credential.CheckSize(data); err != nil {
		return nil, err
	}
	if err := checkNames(data); err != nil {
		return nil, err
	}
	// The reference verifier reads "Revoked" as "revoked". To skip it would be
	// to pass members that other readers see, and nobody signed.
	var written struct {
		document
		// OpenA2A's overview spells the version so. It is signed all the same.
		OtherVersion string `json:"atxVersion"`
	}
	if err := strictjson.DecodeAnyCase(data, &written); err != nil {
		return nil, err
	}
	d := written.document
	if d.Version = cmp.Or(d.Version, written.OtherVersion); d.Version != cmp.Or(written.OtherVersion, d.Version) {
		return nil, errors.New("atcVersion and atxVersion, two spellings of one member, differ")
	}
	if strict && d.Version == "1.1" {
		if err := strictjson.DecodeKnown(data, &written); err != nil {
			return nil, err
		}
	}
	return &d, d.normalize()
}

// joinedBytes returns what version 1.0 signs.
func (d *document) joinedBytes() ([]byte, error) {
	return joinSigned(d.AgentID, d.AgentDID, d.AgentVersion, d.ContentHash, d.BuildAttestation, d.Issuer,
		strconv.FormatInt(d.Level, 10), signedScore(d.Score), signedTime(d.IssuedAt), signedTime(d.ExpiresAt), d.Version)
}

func (d *document) checkStanding(policy *Policy, expiry, now time.Time) error {
	var flagged error
	if d.Revoked {
		flagged = credential.Revoked.Errorf("the credential says that it is revoked")
	}
	return cmp.Or(
		checkExpiry(expiry, now),
		d.checkNotFuture(now),
		flagged,
		policy.checkCRL(normalDID(d.AgentDID), d.AgentID, now),
		policy.checkIssuer(d.Issuer),
	)
}

func (d *document) checkSigners(message []byte, policy *Policy) (signers, error) {
	eligible := func(did string) bool {
		// Version 1.0 does not sign its chain, so anyone could add to it.
		cosigner := d.Version == "1.1" && slices.Contains(d.IssuerChain, did) && policy.trusts(did)
		return did == d.Issuer || cosigner
	}
	signed, err := d.checkSignatures(message, policy, signatureRules{kind: credential.ATX, eligible: eligible})
	if err != nil {
		return nil, err
	}
	if policy.Strict && d.Version == "1.1" && !signed.has(algorithmMLDSA) {
		return nil, credential.SignatureInvalid.Errorf("the strict rules need an %s signature too", algorithmMLDSA)
	}
	return signed, policy.checkAuthorities(signed)
}
