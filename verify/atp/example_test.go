package atp_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// This signs an identity, then reads and verifies it as a stranger would.
func Example() {
	key := orExit(keys.Generate(keys.Ed25519))
	draft := orExit(atp.Draft(atp.V10, atp.JSON, &atp.Identity{Name: "Ada", Keys: []atp.Key{{Public: key.Public()}}}, 0))
	if err := draft.Sign(key); err != nil {
		log.Fatal(err)
	}

	// A first identity lists its own keys, so Verify needs no others.
	document := orExit(atp.Decode(draft.ContentType(), "", draft.Bytes()))
	verified := orExit(document.Verify())
	fmt.Println(document.Statement.(*atp.Identity).Name, "signed with", verified.Signers[0].Key.Type())

	altered := bytes.Replace(draft.Bytes(), []byte(`"Ada"`), []byte(`"Eve"`), 1)
	_, err := orExit(atp.Decode(draft.ContentType(), "", altered)).Verify()
	if invalid, ok := errors.AsType[*atp.Error](err); ok {
		fmt.Println(invalid.Code)
	}
	// Output:
	// Ada signed with ed25519
	// ERROR_INVALID_SIGNATURE
}

// An attestation holds only its author's fingerprint. The key is in the author's identity.
func ExampleDocument_VerifyWith() {
	const created = 1_780_000_000
	ada, bob := orExit(keys.Generate(keys.Ed25519)), orExit(keys.Generate(keys.Ed25519))
	identity := orExit(atp.Draft(atp.V06, atp.JSON, &atp.Identity{Name: "Ada", Keys: []atp.Key{{Public: ada.Public()}}}, created))
	attestation := orExit(atp.Draft(atp.V06, atp.JSON, &atp.Attestation{
		From:    atp.Ref{Key: ada.Public().Fingerprint(), KeyType: keys.Ed25519},
		To:      atp.Ref{Key: bob.Public().Fingerprint(), KeyType: keys.Ed25519},
		Context: "Reviews code well",
	}, created))
	if err := errors.Join(identity.Sign(ada), attestation.Sign(ada)); err != nil {
		log.Fatal(err)
	}

	_, err := attestation.VerifyWith()
	fmt.Println("alone, the signer is unknown:", errors.Is(err, atp.ErrUnknownSigner))
	_, err = attestation.VerifyWith(identity)
	fmt.Println("with the identity, it is valid:", err == nil)
	// Output:
	// alone, the signer is unknown: true
	// with the identity, it is valid: true
}

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
