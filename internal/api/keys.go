package api

import "github.com/atpx-project/atpx/verify/keys"

// CurrentKeys returns the fingerprints of the keys that the current identity lists.
func (i Identity) CurrentKeys() []keys.Fingerprint {
	return i.keysWhere(func(Key) bool { return true })
}

// OwnedKeys leaves out those that are merely listed. The rest can sign a request.
func (i Identity) OwnedKeys() []keys.Fingerprint {
	return i.keysWhere(func(key Key) bool { return key.Owned })
}

func (i Identity) keysWhere(keep func(Key) bool) (fingerprints []keys.Fingerprint) {
	for _, key := range i.Keys {
		if fingerprint, err := keys.ParseFingerprint(key.Fingerprint); err == nil && keep(key) {
			fingerprints = append(fingerprints, fingerprint)
		}
	}
	return fingerprints
}
