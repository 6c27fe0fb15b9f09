// Package didkey reads Ed25519 keys as DIDs and DID documents spell them.
package didkey

import (
	"bytes"
	"strings"

	"github.com/btcsuite/btcd/address/v2/base58"

	"github.com/atpx-project/atpx/verify/keys"
)

// multibaseLength is that of every Ed25519 key. Checking it first keeps long
// text away from base58, which takes quadratic time.
const multibaseLength = 48

var ed25519Codec = []byte{0xed, 0x01}

// Multibase reads a publicKeyMultibase value.
func Multibase(text string) (keys.Public, bool) {
	if len(text) != multibaseLength || text[0] != 'z' || strings.ContainsFunc(text, notASCII) {
		return keys.Public{}, false
	}
	raw, ok := bytes.CutPrefix(base58.Decode(text[1:]), ed25519Codec)
	if !ok {
		return keys.Public{}, false
	}
	key, err := keys.ParsePublic(keys.Ed25519, raw)
	return key, err == nil
}

func notASCII(r rune) bool { return r > '~' }

// Fingerprints returns the key of a did:key, and nothing for any other DID.
func Fingerprints(did string) []keys.Fingerprint {
	did, _, _ = strings.Cut(did, "#")
	text, isKey := strings.CutPrefix(did, "did:key:")
	if key, ok := Multibase(text); isKey && ok {
		return []keys.Fingerprint{key.Fingerprint()}
	}
	return nil
}
