package keys_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/hex"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"filippo.io/edwards25519"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/cloudflare/circl/sign/dilithium/mode3"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/keys"
)

// smallOrderKeys derives every spelling of the eight points of small order.
func smallOrderKeys() map[[32]byte]bool {
	// Multiplying by the group's order, here as (-1) + 1, leaves a point's small part.
	one := must(edwards25519.NewScalar().SetCanonicalBytes(append([]byte{1}, make([]byte, 31)...)))
	minusOne := edwards25519.NewScalar().Negate(one)
	spellings := map[[32]byte]bool{}
	add := func(key [32]byte) {
		spellings[key] = true
		key[31] ^= 0x80
		spellings[key] = true
	}
	for seed := range byte(200) {
		random := sha256.Sum256([]byte{seed})
		if point, err := new(edwards25519.Point).SetBytes(random[:]); err == nil {
			small := new(edwards25519.Point).ScalarMult(minusOne, point)
			add([32]byte(small.Add(small, point).Bytes()))
		}
	}
	// The numbers from the field's prime up to 2^255 spell 0 to 18 again.
	for y := range byte(19) {
		if spellings[[32]byte{y}] {
			add([32]byte(slices.Concat([]byte{0xed + y}, bytes.Repeat([]byte{0xff}, 30), []byte{0x7f})))
		}
	}
	return spellings
}

func TestSmallOrderEd25519(t *testing.T) {
	spellings := smallOrderKeys()
	if len(spellings) != 14 {
		t.Fatalf("derived %d spellings, want 14", len(spellings))
	}
	forgery := append(edwards25519.NewIdentityPoint().Bytes(), make([]byte, 32)...)
	for key := range spellings {
		forged := []byte{0}
		for !ed25519.Verify(key[:], forged, forgery) {
			forged = append(forged, 0)
		}
		_, err := must(keys.ParsePublic(keys.Ed25519, key[:])).Verify(forged, forgery)
		wantError(t, err, "small order")
	}
}

func TestSecp256k1Encodings(t *testing.T) {
	private := must(keys.ParsePrivate(keys.Secp256k1, bytes.Repeat([]byte{7}, 32)))
	signature := must(private.Sign(message))
	order := btcec.S256().N
	r, s := new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:])
	highS := new(big.Int).Sub(order, s)
	der := func(numbers ...*big.Int) []byte { return must(asn1.Marshal(numbers)) }

	for name, lax := range map[string][]byte{
		"high S":         slices.Concat(signature[:32], highS.Bytes()),
		"DER":            der(r, s),
		"DER and high S": der(r, highS),
	} {
		if detail, err := private.Public().Verify(message, lax); err != nil || !detail.Lax {
			t.Errorf("%s: %+v, %v", name, detail, err)
		}
	}
	for name, bad := range map[string][]byte{
		"a trailing byte":  append(der(r, s), 1),
		"a third number":   der(r, s, big.NewInt(1)),
		"S plus the order": der(r, new(big.Int).Add(s, order)),
		"negative S":       der(r, new(big.Int).Neg(s)),
		"zeros":            make([]byte, 64),
		"a recovery code":  append([]byte{31}, signature...),
	} {
		if _, err := private.Public().Verify(message, bad); err == nil {
			t.Errorf("verifies with %s", name)
		}
	}
}

func TestRound3Dilithium(t *testing.T) {
	public, private := mode3.NewKeyFromSeed(&[32]byte{1})
	signature := make([]byte, mode3.SignatureSize)
	mode3.SignTo(private, message, signature)
	checkOnlyOriginalVerifies(t, must(keys.ParsePublic(keys.Dilithium, public.Bytes())), signature)
}

func TestMLDSAContextIsEmpty(t *testing.T) {
	public, private := mldsa65.NewKeyFromSeed(&[32]byte{1})
	for _, context := range []string{"", "ATP"} {
		signature := make([]byte, mldsa65.SignatureSize)
		if err := mldsa65.SignTo(private, message, []byte(context), false, signature); err != nil {
			t.Fatal(err)
		}
		if _, err := verify(keys.Dilithium, public.Bytes(), signature); (err == nil) != (context == "") {
			t.Errorf("context %q: %v", context, err)
		}
	}
}

func tempFile(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOpenSSLAcceptsOurEd25519(t *testing.T) {
	openssl := testenv.Program(t, "openssl")
	private := must(keys.Generate(keys.Ed25519))
	key := tempFile(t, must(x509.MarshalPKIXPublicKey(ed25519.PublicKey(private.Public().Bytes()))))
	signature := tempFile(t, must(private.Sign(message)))
	for _, signed := range [][]byte{message, message[1:]} {
		output, err := exec.Command(openssl, "pkeyutl", "-verify", "-rawin", "-pubin", "-keyform", "DER",
			"-inkey", key, "-sigfile", signature, "-in", tempFile(t, signed)).CombinedOutput()
		if (err == nil) != bytes.Equal(signed, message) {
			t.Errorf("over %q: %v: %s", signed, err, output)
		}
	}
}

func TestFingerprintSpellings(t *testing.T) {
	for _, size := range []int{20, 32, 48} {
		want := keys.Fingerprint(bytes.Repeat([]byte{0xfb}, size))
		for _, text := range []string{want.Hex(), strings.ToUpper(want.Hex()), want.Base64()} {
			if got, err := keys.ParseFingerprint(text); got != want || err != nil {
				t.Errorf("%s: %x, %v", text, got, err)
			}
		}
	}
	good := keys.Fingerprint(make([]byte, 32)).Base64()
	for _, text := range []string{"", "abcd", hex.EncodeToString(make([]byte, 31)), good + "\n", good[:9] + "\n" + good[9:], good + "=", good[:42] + "B", "+" + good[1:]} {
		if _, err := keys.ParseFingerprint(text); err == nil {
			t.Errorf("%q passes for a fingerprint", text)
		}
	}
}

func FuzzParseFingerprint(f *testing.F) {
	f.Add(strings.Repeat("aB", 20))
	f.Add(strings.Repeat("-_", 32))
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := keys.ParseFingerprint(text); err == nil && text != got.Base64() && strings.ToLower(text) != got.Hex() {
			t.Errorf("%q is a third spelling of %x", text, got)
		}
	})
}

// FuzzVerify checks that no key and signature verify over two messages.
func FuzzVerify(f *testing.F) {
	for _, keyType := range allTypes {
		private := must(keys.Generate(keyType))
		f.Add(string(keyType), private.Public().Bytes(), must(private.Sign(message)))
	}
	entity := newEntity(f, nil)
	subkey := addSubkey(f, entity)
	f.Add(string(keys.GPG), export(f, entity), signWith(f, subkey.PrivateKey, nil))

	f.Fuzz(func(t *testing.T, keyType string, key, signature []byte) {
		public, err := keys.ParsePublic(keys.Type(keyType), key)
		if err != nil {
			return
		}
		_, first := public.Verify(message, signature)
		_, second := public.Verify(message[1:], signature)
		if first == nil && second == nil {
			t.Error("one signature verifies over two messages")
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	for _, keyType := range allTypes {
		private := must(keys.Generate(keyType))
		public, signature := private.Public(), must(private.Sign(message))
		b.Run(string(keyType), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(public.Verify(message, signature))
			}
		})
	}
	b.Run("bare-ed25519", func(b *testing.B) {
		private := must(keys.Generate(keys.Ed25519))
		public, signature := private.Public().Bytes(), must(private.Sign(message))
		for b.Loop() {
			ed25519.Verify(public, message, signature)
		}
	})
}
