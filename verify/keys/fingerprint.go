package keys

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
)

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
