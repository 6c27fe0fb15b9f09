package issuers

import (
	"bytes"
	"errors"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// maxUnsigned is how many unsigned bytes are tolerated in a credential that verifies
// only in its original form.
const maxUnsigned = 512

var compactors = map[credential.Kind]func([]byte) ([]byte, error){
	credential.ATB: atb.Compact, credential.ATEP: atep.Compact,
	credential.ATX: atx.Compact, credential.TrustProof: atx.CompactTrustProof,
}

// Evidence is a credential as it is stored, with its verdict.
type Evidence struct {
	api.Report
	Body, InclusionProof []byte
}

// Compact strips a credential that has been judged valid down to what is signed
// or needed, and judges what is left. The inclusion proof may be nil.
func (t *Trust) Compact(given Evidence, now time.Time) (Evidence, error) {
	text, err := asText(given.Body)
	if err != nil {
		return Evidence{}, err
	}
	compact, err := compactors[given.Kind](text)
	if err != nil {
		return Evidence{}, err
	}
	proof, err := t.CompactInclusion(given.Report, given.InclusionProof)
	if err != nil {
		return Evidence{}, err
	}

	// Some issuers sign their own spelling, so the shortest form may not verify.
	canonical, _ := strictjson.Canonical(jsontext.Value(compact)) // If it fails, the next form is tried.
	forms := [][]byte{canonical, compact}
	if tight := jsontext.Value(bytes.Clone(text)); tight.Compact() == nil && len(tight) <= len(compact)+maxUnsigned {
		forms = append(forms, tight)
	}
	for _, form := range forms {
		if report := t.Judge(form, proof, now); report.Status == credential.Valid && report.Digest == given.Digest {
			return Evidence{Report: report, Body: form, InclusionProof: proof}, nil
		}
	}
	return Evidence{}, errors.New("it does not verify without its unsigned parts; submit it as its issuer gave it")
}

// CompactInclusion is Compact for a credential's inclusion proof, true or false.
func (t *Trust) CompactInclusion(r api.Report, proof []byte) ([]byte, error) {
	if len(proof) == 0 {
		return nil, nil
	}
	text, err := asText(proof)
	if err != nil {
		return nil, err
	}
	shown, _ := t.checkInclusion(r, text) // A false proof is kept, to count against the credential.
	return atx.CompactInclusion(text, shown != IndexOnly)
}
