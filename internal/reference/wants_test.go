package reference

import (
	"slices"
	"testing"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// An index finds identities by their offers, and package atp by Ref.Fits.
func TestOffersAgreeWithFits(t *testing.T) {
	var all []atp.Key
	for _, keyType := range []keys.Type{keys.Ed25519, keys.Secp256k1, keys.Ed25519} {
		key, err := keys.Generate(keyType)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, atp.Key{Public: key.Public()})
	}
	identity := &atp.Identity{Keys: all[:2]}
	for i, key := range all {
		for _, keyType := range []keys.Type{"", keys.Ed25519, keys.Secp256k1} {
			ref := atp.Ref{Key: key.Fingerprint(), KeyType: keyType}
			want, _ := wantOf(ref)
			offered := slices.Contains(Offers(identity, ""), want) && CheckKeyType(ref, key.Type()) == nil
			if fits := ref.Fits(identity); fits != offered {
				t.Errorf("key %d as %q: fits is %v, and offered is %v", i, keyType, fits, offered)
			}
		}
	}
}
