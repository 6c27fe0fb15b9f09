package atp_test

import (
	"bytes"
	"testing"

	"github.com/atpx-project/atpx/verify/atp"
)

func TestVerifyWith(t *testing.T) {
	documents, known := samples(t, atp.V10, atp.JSON)
	alder, successor, attestation := known[0], documents[1], documents[2]
	forged := must(atp.Decode(alder.ContentType(), "", bytes.Replace(alder.Bytes(), []byte("Alder"), []byte("Elder"), 1)))
	signedBy := func(seed byte, statement atp.Statement) *atp.Document {
		document := signed(t, atp.V10, atp.JSON, statement)
		if err := document.Sign(key(seed), 0); err != nil {
			t.Fatal(err)
		}
		return document
	}
	revocation := &atp.Revocation{Target: ref(atp.V10, key(1)), Reason: atp.Defunct}
	byID := func(id string) *atp.Document {
		return signedBy(1, &atp.Heartbeat{From: atp.Ref{Key: key(1).Public().Fingerprint(), Location: atp.Location{Network: regtest, DocumentID: id}}})
	}
	withItself := signed(t, atp.V10, atp.JSON, &atp.Receipt{
		Parties: []atp.Party{{Ref: ref(atp.V10, key(1))}, {Ref: ref(atp.V10, key(3))}}, Outcome: "completed",
	}, key(1), key(3))

	for _, test := range []struct {
		name     string
		document *atp.Document
		known    []*atp.Document
		want     string
	}{
		{"no identity", attestation, nil, "unknown"},
		{"a forged identity", attestation, []*atp.Document{forged}, "unknown"},
		{"a stranger's key", signedBy(2, attestation.Statement), known, "ERROR_KEY_NOT_FOUND"},
		{"the right document ID", byID(alder.ID()), known, "canonical"},
		{"another document ID", byID(known[1].ID()), known, "unknown"},
		{"revoked by a later key", signedBy(3, revocation), []*atp.Document{alder, successor}, "canonical"},
		{"revoked by a stranger", signedBy(2, revocation), known, "unknown"},
		{"withdrawn without the attestation", documents[8], known[:2], "unknown"},
		{"an agent and its successor", withItself, []*atp.Document{alder, successor}, "ERROR_SELF_DEALING"},
	} {
		if got := outcome(test.document.ContentType(), "", test.document.Bytes(), test.known...); got != test.want {
			t.Errorf("%s: %s, want %s", test.name, got, test.want)
		}
	}
}
