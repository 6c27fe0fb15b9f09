package issuers_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

func TestCompactingChangesNoVerdict(t *testing.T) {
	for _, name := range []string{"credentials.json", "issuers.json"} {
		var suite recording
		if err := json.Unmarshal(testenv.File(t, "../../../testdata/"+name), &suite); err != nil {
			t.Fatal(err)
		}
		compacted := 0
		for _, c := range suite.Cases {
			if section, _ := suite.Trusts[c.Trust]["opena2a"].(map[string]any); section["authority_urls"] != nil {
				continue
			}
			trust, body := offline(t, suite.Trusts[c.Trust].JSON()), []byte(c.Credential)
			if report := trust.Judge(body, nil, c.At); report.Status == credential.Valid {
				got, err := trust.Compact(issuers.Evidence{Report: report, Body: body}, c.At)
				if compacted++; err != nil || !reflect.DeepEqual(got.Report, report) {
					t.Errorf("%s: %+v, %v", c.Case, got.Report, err)
				}
			}
		}
		if compacted < 5 {
			t.Errorf("%s has only %d valid credentials", name, compacted)
		}
	}
}

// FuzzCompact looks for panics, and for a compacted credential that is another one.
func FuzzCompact(f *testing.F) {
	for _, data := range oneOfEachKind() {
		f.Add(data)
	}
	f.Add(site.Start(f, cast.Authority).InclusionProof(1).JSON())
	compactors := map[credential.Kind]func([]byte) ([]byte, error){
		credential.ATB: atb.Compact, credential.ATEP: atep.Compact,
		credential.ATX: atx.Compact, credential.TrustProof: atx.CompactTrustProof,
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = atx.CompactInclusion(data, true)
		before := issuers.Read(data)
		for kind, compact := range compactors {
			body, err := compact(data)
			if after := issuers.Read(body); err == nil && kind == before.Kind && before.Digest != "" && after.Digest != "" && after.Digest != before.Digest {
				t.Fatalf("%s became %s", data, body)
			}
		}
	})
}
