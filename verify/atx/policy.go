package atx

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	algorithmEd25519 = "Ed25519"
	algorithmMLDSA   = "ML-DSA-65"
)

// Policy says whose credentials and trust proofs to accept.
type Policy struct {
	TrustedIssuers []string // DIDs
	Keys           []Key
	// CRL is the revocation list held for all issuers, or nil.
	CRL         *CRL
	CRLRequired bool
	// RequiredSignatures is how many distinct Ed25519 keys must sign; at least one.
	RequiredSignatures int
	// RequiredTrustLevel of 3 or more demands the signatures of two authorities.
	// It is never compared with a credential's own level.
	RequiredTrustLevel int
	// Strict adds the rules of the drafts that the reference verifiers lack.
	// An ATX credential then lives seven days at most. In 1.1 it needs an ML-DSA-65
	// signature, has no unknown members, and may sign scanSummary.techniques.
	// A trust proof's keyId must name the key that signed.
	Strict bool
	// KeySets are the authorities' own rules on how many of their keys must sign.
	KeySets []KeySet
}

func (p *Policy) checkIssuer(did string) error {
	if !p.trusts(did) {
		return credential.UntrustedIssuer.Errorf("%.100q is an untrusted issuer", did)
	}
	return nil
}

func (p *Policy) trusts(did string) bool {
	return slices.Contains(p.TrustedIssuers, did)
}

// owner returns the DID whose key this is. A key without an ID has an owner
// only when a single issuer is trusted.
func (p *Policy) owner(key *Key) string {
	if key.id == "" && len(p.TrustedIssuers) == 1 {
		return p.TrustedIssuers[0]
	}
	return key.Controller()
}

// Key is an authority's public key, ready for use. PublishedKey.Key makes one.
type Key struct {
	id, algorithm string
	raw           string
	ed25519       keys.Public
	mldsa         *mldsa65.PublicKey
}

func parseKey(id, algorithm, publicKeyHex string) (Key, error) {
	raw, err := hex.DecodeString(strings.TrimSpace(publicKeyHex))
	if err != nil {
		return Key{}, errors.New("the public key is not hex")
	}
	key := Key{id: id, algorithm: algorithmName(algorithm), raw: string(raw)}
	switch key.algorithm {
	case algorithmEd25519:
		key.ed25519, err = keys.ParsePublic(keys.Ed25519, raw)
	case algorithmMLDSA:
		key.mldsa = new(mldsa65.PublicKey)
		if key.mldsa.UnmarshalBinary(raw) != nil {
			err = fmt.Errorf("an %s key has %d bytes, not %d", algorithmMLDSA, mldsa65.PublicKeySize, len(raw))
		}
	default:
		err = fmt.Errorf("the algorithm is %.40q, not %s or %s", algorithm, algorithmEd25519, algorithmMLDSA)
	}
	return key, err
}

// Controller returns the DID in the key's ID.
func (k Key) Controller() string { return controller(k.id) }

// Equal reports whether both are the same public key, under whatever IDs.
func (k Key) Equal(other Key) bool { return k.raw == other.raw }

func (k *Key) signed(message, signature []byte) bool {
	if k.mldsa != nil {
		return mldsa65.Verify(k.mldsa, message, nil, signature)
	}
	_, err := k.ed25519.Verify(message, signature)
	return err == nil
}

// algorithmName allows for the public authority, which writes in lower case.
func algorithmName(text string) string {
	switch text {
	case "ed25519":
		return algorithmEd25519
	case "ml-dsa-65":
		return algorithmMLDSA
	}
	return text
}

func controller(keyID string) string {
	did, _, _ := strings.Cut(keyID, "#")
	return did
}

// normalDID cuts the fragment from a DID, and returns one spelling for all those
// of a did:opena2a. It is for comparing subjects, never for checking a signature.
func normalDID(did string) string {
	if strings.HasPrefix(did, "did:") {
		did = controller(did)
	}
	if !strings.HasPrefix(did, "did:opena2a:") {
		return did
	}
	if decoded, err := url.PathUnescape(did); err == nil {
		did = decoded
	}
	if id, ok := strings.CutPrefix(did, "did:opena2a:a2a_agent:"); ok {
		return "did:opena2a:agent:" + id
	}
	return did
}
