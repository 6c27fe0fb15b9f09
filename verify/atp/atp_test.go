package atp_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	regtest = "bip122:0f9188f13cb7b2c71f2a335e3a4fc328"
	txid    = "6ffcca0cc29da514e784b27155e68c3d4c1ca2deeb6dc9ce020a4d7e184eaa1c"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func key(seed byte) *keys.Private {
	return must(keys.ParsePrivate(keys.Ed25519, bytes.Repeat([]byte{seed}, 32)))
}

func identityOf(name string, private ...*keys.Private) *atp.Identity {
	identity := &atp.Identity{Name: name}
	for _, key := range private {
		identity.Keys = append(identity.Keys, atp.Key{Public: key.Public()})
	}
	return identity
}

func ref(dialect atp.Dialect, key *keys.Private) atp.Ref {
	if dialect == atp.V06 {
		return atp.Ref{Key: key.Public().Fingerprint(), KeyType: key.Public().Type()}
	}
	return atp.Ref{Key: key.Public().Fingerprint(), Location: atp.Location{Network: regtest, TXID: txid}}
}

func signed(t testing.TB, dialect atp.Dialect, encoding atp.Encoding, statement atp.Statement, signers ...*keys.Private) *atp.Document {
	t.Helper()
	document, err := atp.Draft(dialect, encoding, statement, 1770000000)
	if err != nil {
		t.Fatal(err)
	}
	for _, signer := range signers {
		// Each signer has only the file that the last one wrote.
		if document, err = atp.DecodeDraft(encoding, document.Bytes()); err != nil {
			t.Fatal(err)
		}
		if len(document.Places(signer.Public().Fingerprint())) == 0 {
			continue
		}
		if err := document.Sign(signer); err != nil {
			t.Fatal(err)
		}
	}
	return document
}

// outcome is a document's form if it verifies, else its error code, else "ignored" or "unknown".
func outcome(contentType, contentEncoding string, body []byte, known ...*atp.Document) string {
	document, err := atp.Decode(contentType, contentEncoding, body)
	var verified atp.Verified
	if err == nil {
		verified, err = document.VerifyWith(known...)
	}
	if fault, ok := errors.AsType[*atp.Error](err); ok {
		return string(fault.Code)
	}
	switch {
	case errors.Is(err, atp.ErrNotDocument):
		return "ignored"
	case errors.Is(err, atp.ErrUnknownSigner):
		return "unknown"
	}
	return string(verified.Form)
}
