package credential_test

import (
	"encoding/base64"
	"testing"

	"github.com/atpx-project/atpx/verify/credential"
)

func TestKindOf(t *testing.T) {
	header := func(envelope string) string { return base64.RawURLEncoding.EncodeToString([]byte(envelope)) }
	for text, want := range map[string]credential.Kind{
		`{"atcVersion": "1.1", "did": "did:x:y"}`:         credential.ATX,
		`{"agentDid": "did:x:y", "issuerDid": "did:x:z"}`: credential.ATX,
		`{"did": "did:x:y", "agentId": "y"}`:              credential.TrustProof,
		`{"proof": {}, "agentId": "y"}`:                   credential.TrustProof,
		`{"proof": {}, "credentialSubject": {}}`:          credential.ATEP,
		`{"aggregate": true, "sources": []}`:              credential.ATEP,
		`{"payload": {}, "envelope_id": "x"}`:             credential.ATEP,
		`{"payload": {}}`:                                 credential.ATB,
		header(`{"payload": {}}`):                         credential.ATB,
		header("\n  {\"payload\": {}}"):                   credential.ATB,
		"X-ATB-Credential: ?":                             credential.ATB,
		"everything else":                                 "",
		`["payload"]`:                                     "",
		`{}`:                                              "",
	} {
		if got, err := credential.KindOf([]byte(text)); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q and %v, want %q", text, got, err, want)
		}
	}
}
