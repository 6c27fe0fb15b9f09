package atp_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// statements returns one statement of each kind that a dialect has, with every field set.
func statements(dialect atp.Dialect) []atp.Statement {
	alder, birch := ref(dialect, key(1)), ref(dialect, key(2))
	identity, supersession := identityOf("Cedar", key(3), key(4)), identityOf("Alder II", key(3), key(1))
	supersession.Supersedes = new(alder)
	supersession.Supersedes.TXID = txid
	attestation := &atp.Attestation{From: alder, To: birch, Context: "<reliable> é \u2028"}
	all := []atp.Statement{identity, supersession, attestation, &atp.Receipt{
		Parties: []atp.Party{{Ref: alder, Role: "buyer"}, {Ref: birch, Role: "seller"}},
		Type:    "service", Summary: "A review", Value: 2500, Outcome: "completed",
	}}
	if dialect == atp.V06 {
		identity.PaymentAddress, identity.Keys[1].Role = "bc1q", "backup"
		identity.Metadata = []atp.Claim{{Name: "github", Value: "cedar"}}
		attestation.Expires, attestation.Stake, attestation.StakeTXID = new(int64(0)), 1000, txid
		return all
	}
	identity.Metadata = []atp.Claim{{Group: "links", Name: "github", Value: "cedar"}}
	identity.NotAfter, attestation.NotAfter = new(int64(9)), new(int64(8))
	supersession.Reason, supersession.NotBefore = "key-addition", new(int64(7))
	return append(all,
		&atp.Revocation{Target: alder, Reason: atp.Defunct, NotBefore: new(int64(6))},
		&atp.Heartbeat{From: alder, Message: "alive"},
		&atp.Publication{From: alder, To: []atp.Ref{birch}, Type: "text/plain", Topic: "news", Body: []byte("abcd")},
		&atp.Publication{From: alder, Type: "image/png", Body: []byte{0, 0xff}, URI: "ipfs://x", Encryption: "age"},
		&atp.Withdrawal{Attestation: alder.Location, Reason: "retracted"},
	)
}

// samples returns every kind of document, signed, and the documents that they need.
func samples(t testing.TB, dialect atp.Dialect, encoding atp.Encoding) (documents, known []*atp.Document) {
	for _, statement := range statements(dialect) {
		signers := []*keys.Private{key(4), key(3), key(2), key(1)}
		if statement.Kind() == atp.KindWithdrawal {
			signers = signers[3:]
		}
		documents = append(documents, signed(t, dialect, encoding, statement, signers...))
	}
	return documents, []*atp.Document{
		signed(t, dialect, encoding, identityOf("Alder", key(1)), key(1)),
		signed(t, dialect, encoding, identityOf("Birch", key(2)), key(2)),
		documents[2],
	}
}

func eachFormat(t *testing.T, test func(*testing.T, atp.Dialect, atp.Encoding)) {
	for _, dialect := range []atp.Dialect{atp.V06, atp.V10, atp.February} {
		for _, encoding := range []atp.Encoding{atp.JSON, atp.CBOR} {
			t.Run(string(dialect)+"/"+string(encoding), func(t *testing.T) { test(t, dialect, encoding) })
		}
	}
}

func TestWhatIsDraftedReadsBackAndVerifies(t *testing.T) {
	eachFormat(t, func(t *testing.T, dialect atp.Dialect, encoding atp.Encoding) {
		documents, known := samples(t, dialect, encoding)
		for i, want := range statements(dialect) {
			if got := outcome(documents[i].ContentType(), "", documents[i].Bytes(), known...); got != "canonical" {
				t.Errorf("%s: %s", want.Kind(), got)
			}
			if got := documents[i].Statement; !reflect.DeepEqual(got, want) || documents[i].Dialect != dialect {
				t.Errorf("%s read back as %+v, want %+v", want.Kind(), got, want)
			}
		}
	})
}

func TestNoChangedByteKeepsADocumentValidWithOtherContent(t *testing.T) {
	eachFormat(t, func(t *testing.T, dialect atp.Dialect, encoding atp.Encoding) {
		documents, known := samples(t, dialect, encoding)
		rapid.Check(t, func(t *rapid.T) {
			original := documents[rapid.IntRange(0, len(documents)-1).Draw(t, "document")]
			body := slices.Clone(original.Bytes())
			body[rapid.IntRange(0, len(body)-1).Draw(t, "offset")] ^= rapid.ByteMin(1).Draw(t, "flip")
			changed, err := atp.Decode(original.ContentType(), "", body)
			if err == nil {
				_, err = changed.VerifyWith(known...)
			}
			if err == nil && changed.Digest() != original.Digest() {
				t.Fatalf("still valid: %q", body)
			}
		})
	})
}

func TestAHalfSignedDocumentIsNotValid(t *testing.T) {
	eachFormat(t, func(t *testing.T, dialect atp.Dialect, encoding atp.Encoding) {
		receipt := statements(dialect)[3]
		for want, signers := range map[atp.Code][]*keys.Private{atp.MissingField: nil, atp.SignatureCount: {key(2)}} {
			draft := signed(t, dialect, encoding, receipt, signers...)
			if got := outcome(draft.ContentType(), "", draft.Bytes()); got != string(want) {
				t.Errorf("with %d signatures: %s, want %s", len(signers), got, want)
			}
			if _, err := draft.Verify(key(1).Public(), key(2).Public()); err == nil {
				t.Errorf("a draft with %d signatures verifies", len(signers))
			}
		}
	})
}

func TestSigningRefusesTheWrongKeyOrMessage(t *testing.T) {
	draft := signed(t, atp.V06, atp.JSON, identityOf("Alder", key(1)))
	for want, err := range map[string]error{
		"asks for no signature": draft.Sign(key(2)),
		"must be by the key":    draft.Sign(key(2), 0),
		"no number 2":           draft.Sign(key(1), 1),
		"not one of this":       draft.AddSignature(key(1).Public(), must(key(1).Sign([]byte("other")))),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDraftDropsNothingSilently(t *testing.T) {
	for _, pair := range [][2]atp.Dialect{{atp.V06, atp.V10}, {atp.V10, atp.V06}} {
		for _, statement := range statements(pair[0])[:3] {
			if _, err := atp.Draft(pair[1], atp.JSON, statement, 0); err == nil {
				t.Errorf("a %s %s was written as %s", pair[0], statement.Kind(), pair[1])
			}
		}
	}
}
