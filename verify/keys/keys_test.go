package keys_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/verify/keys"
)

var (
	allTypes = []keys.Type{keys.Ed25519, keys.Secp256k1, keys.Dilithium, keys.Falcon, keys.GPG}
	message  = []byte("{\"t\":\"id\"}\n")
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func flipped(data []byte, bit int) []byte {
	changed := bytes.Clone(data)
	changed[bit/8] ^= 1 << (bit % 8)
	return changed
}

// verify parses a key afresh, and checks a signature on message.
func verify(t keys.Type, key, signature []byte) (keys.Detail, error) {
	public, err := keys.ParsePublic(t, key)
	if err != nil {
		return keys.Detail{}, err
	}
	return public.Verify(message, signature)
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

// checkOnlyOriginalVerifies changes the message, the signature and the key in turn.
func checkOnlyOriginalVerifies(t *testing.T, public keys.Public, signature []byte) {
	t.Helper()
	if detail, err := public.Verify(message, signature); err != nil || detail != (keys.Detail{}) {
		t.Fatalf("the original gives %+v, %v", detail, err)
	}
	for _, changed := range [][]byte{nil, flipped(message, 9), message[1:], slices.Concat(message, []byte{0})} {
		if _, err := public.Verify(changed, signature); err == nil {
			t.Errorf("the message %q verifies", changed)
		}
	}
	for _, changed := range [][]byte{nil, signature[1:], signature[:len(signature)/2], slices.Concat(signature, []byte{0}), slices.Concat(signature, signature)} {
		if _, err := public.Verify(message, changed); err == nil {
			t.Errorf("a signature of %d bytes verifies in place of %d", len(changed), len(signature))
		}
	}

	// OpenPGP's framing is not signed, so change what is: the numbers.
	signatureStart, keyStart, keyEnd := 0, 0, len(public.Bytes())
	if public.Type() == keys.GPG {
		signatureStart, keyStart, keyEnd = len(signature)-30, 3, 53
	}
	for bit := 8 * signatureStart; bit < 8*len(signature); bit += 1 + len(signature)/16 {
		if _, err := public.Verify(message, flipped(signature, bit)); err == nil {
			t.Errorf("verifies with bit %d of the signature changed", bit)
		}
	}
	for bit := 8 * keyStart; bit < 8*keyEnd; bit += 1 + keyEnd/16 {
		if _, err := verify(public.Type(), flipped(public.Bytes(), bit), signature); err == nil {
			t.Errorf("verifies with bit %d of the key changed", bit)
		}
	}
}

func TestOnlyTheOriginalVerifies(t *testing.T) {
	for _, keyType := range allTypes {
		t.Run(string(keyType), func(t *testing.T) {
			private := must(keys.Generate(keyType))
			signature := must(private.Sign(message))
			checkOnlyOriginalVerifies(t, private.Public(), signature)
			if _, err := must(keys.Generate(keyType)).Public().Verify(message, signature); err == nil {
				t.Error("verifies under another key")
			}
		})
	}
}

func TestSecretRestoresTheKey(t *testing.T) {
	for _, keyType := range allTypes {
		original := must(keys.Generate(keyType))
		secret := original.Secret()
		restored := must(keys.ParsePrivate(keyType, secret))
		clear(secret) // Neither key may share it.

		if !bytes.Equal(restored.Public().Bytes(), original.Public().Bytes()) || !bytes.Equal(restored.Secret(), original.Secret()) {
			t.Errorf("%s: restored another key", keyType)
		}
		if _, err := original.Public().Verify(message, must(restored.Sign(message))); err != nil {
			t.Errorf("%s: %v", keyType, err)
		}
		if size := len(original.Public().Fingerprint()); size != keyType.FingerprintSize() {
			t.Errorf("%s: a fingerprint of %d bytes", keyType, size)
		}
	}
}

func TestBadKeys(t *testing.T) {
	for _, keyType := range append(allTypes, "rsa", "Ed25519", "") {
		for _, size := range []int{0, 31, 65, 1793} {
			raw := bytes.Repeat([]byte{4}, size)
			if _, err := keys.ParsePublic(keyType, raw); err == nil {
				t.Errorf("%q: a public key of %d bytes", keyType, size)
			}
			if _, err := keys.ParsePrivate(keyType, raw); err == nil {
				t.Errorf("%q: a private key of %d bytes", keyType, size)
			}
		}
	}
	for _, fill := range []byte{0, 0xff} {
		_, err := keys.ParsePrivate(keys.Secp256k1, bytes.Repeat([]byte{fill}, 32))
		wantError(t, err, "out of range")
	}

	one, other := must(keys.Generate(keys.Falcon)).Secret(), must(keys.Generate(keys.Falcon)).Secret()
	for _, secret := range [][]byte{slices.Concat(one[:1281], other[1281:]), flipped(one, 800)} {
		_, err := keys.ParsePrivate(keys.Falcon, secret)
		wantError(t, err, "damaged")
	}

	_, err := keys.Public{}.Verify(message, nil)
	wantError(t, err, "no key")
}

func TestPrivateNeverPrintsItsSecret(t *testing.T) {
	secret := bytes.Repeat([]byte("Z"), 32)
	private := must(keys.ParsePrivate(keys.Ed25519, secret))
	nested := struct{ key keys.Private }{*private}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		printed := fmt.Sprintf(strings.Repeat(verb, 3), private, *private, nested)
		for _, leak := range []string{"ZZZZ", hex.EncodeToString(secret[:4]), "90 90 90", "0x5a, 0x5a, 0x5a"} {
			if strings.Contains(printed, leak) {
				t.Errorf("%s prints %s", verb, printed)
			}
		}
	}
}
