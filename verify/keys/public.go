// Package keys verifies and makes signatures with the five key types of the
// Agent Trust Protocol. Start at [ParsePublic] to verify and [Generate] to sign.
//
// A verdict depends on the key, the message and the signature alone, never on
// the clock. Making Falcon keys and signatures needs cgo; nothing else does.
package keys

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/atpx-project/atpx/verify/internal/falcon"
)

// Type is a key type, spelled as in documents.
type Type string

// The key types.
const (
	Ed25519   Type = "ed25519"   // RFC 8032
	Secp256k1 Type = "secp256k1" // ECDSA over SHA-256, with a compressed key
	Dilithium Type = "dilithium" // ML-DSA-65; round-3 Dilithium3 also verifies
	Falcon    Type = "falcon"    // round-3 Falcon-512
	GPG       Type = "gpg"       // a binary OpenPGP version 4 key
)

// publicSizes has every type whose keys are all of one length.
var publicSizes = map[Type]int{Ed25519: 32, Secp256k1: 33, Dilithium: 1952, Falcon: 897}

var errMismatch = errors.New("the signature does not match the message and the key")

// FingerprintSize returns the bytes in a fingerprint, or 0 for an unknown type.
func (t Type) FingerprintSize() int {
	switch t {
	case Ed25519, Secp256k1:
		return sha256.Size
	case Dilithium, Falcon:
		return sha512.Size384
	case GPG:
		return sha1.Size
	}
	return 0
}

func (t Type) errUnknown() error {
	return fmt.Errorf("%.40q is not a key type; use ed25519, secp256k1, dilithium, falcon or gpg", string(t))
}

// Public is a public key. It is cheap to copy and safe for concurrent use.
// The zero value verifies nothing.
type Public struct {
	keyType     Type
	raw         []byte
	fingerprint Fingerprint
	gpg         *gpgKey
}

// Detail tells how a good signature was made.
type Detail struct {
	// Subkey is the gpg subkey that signed, or "" when the key itself did.
	Subkey Fingerprint
	// Lax marks a secp256k1 signature in DER or with a high S, which ATP 1.0 refuses.
	Lax bool
}

// ParsePublic reads a key as documents hold it. It checks only the length, or
// for gpg the structure: a key that is weak or off its curve fails in Verify.
func ParsePublic(t Type, raw []byte) (Public, error) {
	if t == GPG {
		return parseGPGPublic(raw)
	}
	size, known := publicSizes[t]
	if !known {
		return Public{}, t.errUnknown()
	}
	if len(raw) != size {
		return Public{}, fmt.Errorf("a public key of type %s has %d bytes, not %d", t, size, len(raw))
	}
	return Public{keyType: t, raw: bytes.Clone(raw), fingerprint: hashKey(t, raw)}, nil
}

func hashKey(t Type, raw []byte) Fingerprint {
	if t.FingerprintSize() == sha512.Size384 {
		sum := sha512.Sum384(raw)
		return Fingerprint(sum[:])
	}
	sum := sha256.Sum256(raw)
	return Fingerprint(sum[:])
}

// Type returns the key's type.
func (p Public) Type() Type { return p.keyType }

// Bytes returns a copy of the key as documents hold it.
func (p Public) Bytes() []byte { return bytes.Clone(p.raw) }

// Fingerprint returns the key's fingerprint.
func (p Public) Fingerprint() Fingerprint { return p.fingerprint }

// Verify checks a signature in any encoding that ATP 0.6 allows. Its error
// says why the signature is refused.
func (p Public) Verify(message, signature []byte) (Detail, error) {
	switch p.keyType {
	case Ed25519:
		return Detail{}, verifyEd25519(p.raw, message, signature)
	case Secp256k1:
		return verifySecp256k1(p.raw, message, signature)
	case Dilithium:
		return Detail{}, verifyDilithium(p.raw, message, signature)
	case Falcon:
		return Detail{}, falcon.Verify(p.raw, message, signature)
	case GPG:
		return p.gpg.verify(message, signature)
	}
	return Detail{}, errors.New("there is no key to verify with")
}

// Fingerprint names a key. It holds the raw bytes, so it is comparable; print
// it with Hex or Base64.
type Fingerprint string

// ParseFingerprint reads 20, 32 or 48 bytes spelled as hex, in either case,
// or as unpadded base64url.
func ParseFingerprint(text string) (Fingerprint, error) {
	if raw, err := hex.DecodeString(text); err == nil && isFingerprintSize(len(raw)) {
		return Fingerprint(raw), nil
	}
	// The decoder skips newlines and spare bits, so compare with its inverse.
	raw, _ := base64.RawURLEncoding.DecodeString(text)
	if f := Fingerprint(raw); isFingerprintSize(len(f)) && f.Base64() == text {
		return f, nil
	}
	return "", fmt.Errorf("%.100q is not a fingerprint, which is 20, 32 or 48 bytes in hex or base64url", text)
}

func isFingerprintSize(size int) bool {
	return size == sha1.Size || size == sha256.Size || size == sha512.Size384
}

// Hex spells the fingerprint as ATP 0.6 does.
func (f Fingerprint) Hex() string { return hex.EncodeToString([]byte(f)) }

// Base64 spells the fingerprint as ATP 1.0 does. It may start with "-".
func (f Fingerprint) Base64() string { return base64.RawURLEncoding.EncodeToString([]byte(f)) }
