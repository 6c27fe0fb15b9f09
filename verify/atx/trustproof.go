package atx

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

const maxProofWindow = 24 * time.Hour

var proofVerdicts = []string{"passed", "warning", "blocked", "listed", "verified", "unknown"}

type trustProof struct {
	common
	DID     string `json:"did"`
	Verdict string `json:"verdict"`
}

// VerifyTrustProof checks a trust proof, bare or as {"proof": …}.
// The Assessment is nil unless the verdict is valid.
func VerifyTrustProof(data []byte, policy Policy, now time.Time) (credential.Verdict, *Assessment) {
	p, message, err := parseTrustProof(data)
	if err != nil {
		return credential.Verdict{Kind: credential.TrustProof}.Refused(credential.ParseError.Errorf("%v", err)), nil
	}
	verdict := p.claims(credential.TrustProof, p.DID)
	verdict.Digest = credential.Digest(message)
	if err := cmp.Or(
		checkExpiry(p.ExpiresAt, now),
		policy.checkCRL(verdict.Subject, "", now),
		policy.checkIssuer(p.Issuer),
		p.checkMeaning(),
		p.checkNotFuture(now),
	); err != nil {
		return verdict.Refused(err), nil
	}

	// A trust proof names no cosigners, so any key of the policy may be one.
	rules := signatureRules{kind: credential.TrustProof, eligible: func(string) bool { return true }, namedKeyOnly: policy.Strict}
	signed, err := p.checkSignatures(message, &policy, rules)
	if err = cmp.Or(err, policy.checkAuthorities(signed)); err != nil {
		return verdict.Refused(err), nil
	}
	return p.accept(verdict, &Assessment{Verdict: p.Verdict}, signed)
}

// parseTrustProof also returns the signed bytes.
func parseTrustProof(data []byte) (*trustProof, []byte, error) {
	if err := credential.CheckSize(data); err != nil {
		return nil, nil, err
	}
	var members strictjson.Object
	if err := strictjson.Decode(data, &members); err != nil {
		return nil, nil, err
	}
	if members.Has("proof") && !members.Has("signatures") {
		data = members["proof"]
	}
	var p trustProof
	if err := decodeRequiring(data, &p, "did", "trustLevel", "trustScore", "verdict", "issuerDid", "signatures"); err != nil {
		return nil, nil, err
	}
	if p.LogIndex != nil && *p.LogIndex < 0 {
		return nil, nil, errors.New("transparencyLogIndex is negative")
	}
	if err := cmp.Or(checkNoNullInSignatures(data), p.normalize()); err != nil {
		return nil, nil, err
	}
	message, err := joinSigned(p.DID, strconv.FormatInt(p.Level, 10), signedScore(p.Score), p.Verdict,
		signedTime(p.IssuedAt), signedTime(p.ExpiresAt), p.Issuer)
	return &p, message, err
}

func checkNoNullInSignatures(data []byte) error {
	var written struct {
		Signatures []strictjson.Object `json:"signatures"`
	}
	if err := strictjson.Decode(data, &written); err != nil {
		return err
	}
	for i, entry := range written.Signatures {
		isNull := func(name string) bool { return entry[name].Kind() == 'n' }
		if entry == nil || slices.ContainsFunc([]string{"keyId", "algorithm", "value"}, isNull) {
			return fmt.Errorf("/signatures/%d: neither it nor its keyId, algorithm or value may be null", i)
		}
	}
	return nil
}

func (p *trustProof) checkMeaning() error {
	switch {
	case p.Level < 0 || p.Level > maxLevel:
		return credential.SemanticInvalid.Errorf("trustLevel must be from 0 to %d", maxLevel)
	case p.Score < 0 || p.Score > 1:
		return credential.SemanticInvalid.Errorf("trustScore must be from 0 to 1")
	case !slices.Contains(proofVerdicts, p.Verdict):
		return credential.SemanticInvalid.Errorf("%.40q is not a verdict", p.Verdict)
	case !p.IssuedAt.Before(p.ExpiresAt):
		return credential.SemanticInvalid.Errorf("issuedAt is not before expiresAt")
	case p.ExpiresAt.Sub(p.IssuedAt) > maxProofWindow:
		return credential.SemanticInvalid.Errorf("the validity window is over 24 hours")
	}
	return nil
}

// decodeRequiring reads an object in which the named members must be, and not
// be null. Its error is a PARSE_ERROR.
func decodeRequiring(data []byte, target any, names ...string) error {
	var members strictjson.Object
	if err := cmp.Or(strictjson.Decode(data, &members), require(members, names...), strictjson.Decode(data, target)); err != nil {
		return credential.ParseError.Errorf("%v", err)
	}
	return nil
}
