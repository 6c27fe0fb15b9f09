package issuers

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// What an inclusion proof has shown.
const (
	// Logged means that the issuer's log has an entry for this very credential.
	Logged = "logged"
	// IndexOnly means that the log has some leaf at the credential's index.
	IndexOnly = "index-only"
)

// Judge gives the verdict on a credential of any kind, as people save or paste
// it. The inclusion proof may be nil.
func (t *Trust) Judge(data, inclusionProof []byte, now time.Time) api.Report {
	report, _ := t.Standing(t.Verify(data, inclusionProof, now), now)
	return report
}

// Verify is the costly half of Judge. A valid result may be kept for as long
// as KeysVersion stays the same, but means nothing until Standing has seen it.
func (t *Trust) Verify(data, inclusionProof []byte, now time.Time) api.Report {
	var r api.Report
	text, err := asText(data)
	if err != nil {
		return r.Refuse(err)
	}
	kind, err := credential.KindOf(text)
	if err != nil {
		return r.Refuse(err)
	}

	// Standing knows whether a list is held, as it may come from an authority.
	policy := t.atx
	policy.CRLRequired = policy.CRLRequired && len(t.file.OpenA2A.Origins) == 0
	switch kind {
	case credential.ATB:
		r.Verdict, r.ATB = atb.Verify(text, t.atb, now)
		r.PriceFactor = atb.PriceFactor(r.Verdict)
	case credential.ATX:
		r.Verdict, r.ATX = atx.Verify(text, policy, now)
	case credential.TrustProof:
		r.Verdict, r.ATX = atx.VerifyTrustProof(text, policy, now)
	case credential.ATEP:
		r.Verdict, r.ATEP = atep.Verify(text, t.file.ATEP, now)
	}

	if t.keysPending(r) {
		return r.Refuse(errors.New("the issuer's keys are at a URL of the trust file, and have not been fetched"))
	}
	if r.Status == credential.Valid && len(inclusionProof) > 0 {
		if r.Inclusion, err = t.checkInclusion(r, inclusionProof); err != nil {
			return r.Refuse(err)
		}
	}
	return r
}

// Read returns what a credential claims, with its digest if it has signed bytes, and a
// PARSE_ERROR if it cannot be read. It trusts no issuer, so the result is never valid.
func Read(data []byte) api.Report {
	var r api.Report
	// Some signed bytes exist only under the strict rules, and some only without.
	for _, strict := range []bool{true, false} {
		file := trustfile.Empty()
		file.OpenA2A.Policy.Strict = strict
		if r = Offline(file).Verify(data, nil, time.Time{}); r.Digest != "" {
			break
		}
	}
	return r
}

// asText decodes a credential as text. The size limit applies before white space is trimmed.
func asText(data []byte) ([]byte, error) {
	measured := data
	if isUTF16 := bytes.IndexByte(data, 0) >= 0; isUTF16 {
		measured = data[:max(1, len(data)/2-1)] // Two bytes for each character, and a mark.
	}
	if err := credential.CheckSize(measured); err != nil {
		return nil, err
	}
	text, err := userfile.Text(data)
	if err != nil {
		return nil, credential.ParseError.Errorf("%v", err)
	}
	return text, nil
}

// keysPending reports whether a refusal may be due only to keys that are yet to be fetched.
func (t *Trust) keysPending(r api.Report) bool {
	if r.Kind == credential.ATB && r.Code == credential.UntrustedIssuer {
		if hub, known := t.atb.Hubs[r.Issuer]; known {
			return hub.Keys == nil
		}
		return t.file.ATB.Registry != nil && t.fetched.registry == nil
	}
	if r.IsOpenA2A() && r.Code == credential.SignatureInvalid && t.unresolved {
		return !slices.ContainsFunc(t.atx.Keys, func(key atx.Key) bool { return key.Controller() == r.Issuer })
	}
	return false
}

func (t *Trust) checkInclusion(r api.Report, proof []byte) (string, error) {
	if !r.IsOpenA2A() {
		return "", credential.ProofInvalid.Errorf("only ATX credentials and trust proofs have inclusion proofs")
	}
	var leafFormatSince uint64
	if a, ok := t.authorities[r.Issuer]; ok {
		leafFormatSince = a.discovery.LeafFormatSince
	}
	text, err := asText(proof)
	if err != nil {
		return "", credential.ProofInvalid.Errorf("inclusion proof: %v", err)
	}
	inclusion, err := atx.VerifyInclusion(text, r.Issuer, leafFormatSince, t.atx)
	switch index := r.ATX.LogIndex; {
	case err != nil:
		return "", credential.ProofInvalid.Errorf("inclusion proof: %v", err)
	case inclusion.Digest == r.Digest:
		return Logged, nil
	case inclusion.Digest != "":
		return "", credential.ProofInvalid.Errorf("the log entry in the inclusion proof is that of another credential")
	case index == nil || uint64(*index) != inclusion.Index:
		return "", credential.ProofInvalid.Errorf("the inclusion proof is for index %d, which is not the credential's", inclusion.Index)
	}
	return IndexOnly, nil
}
