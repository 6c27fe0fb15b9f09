package rules

import (
	"bytes"
	"sync"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Keyring caches public keys by fingerprint, so that signatures can be checked
// before their owners are known. It never affects a verdict. The zero value is ready,
// and safe for concurrent use.
type Keyring struct {
	// Stored, if set, looks for a key that the keyring has not seen.
	Stored func(keys.Fingerprint) (store.AgentKey, bool)

	mu    sync.Mutex
	keys  map[keys.Fingerprint]keys.Public
	bytes int
}

const maxKeyringBytes = 48 << 20

func (k *Keyring) get(fingerprint keys.Fingerprint) (keys.Public, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	key, ok := k.keys[fingerprint]
	return key, ok
}

func (k *Keyring) put(key keys.Public) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.keys == nil || k.bytes > maxKeyringBytes {
		k.keys, k.bytes = map[keys.Fingerprint]keys.Public{}, 0
	}
	k.keys[key.Fingerprint()] = key
	k.bytes += 200 + len(key.Bytes())
}

func (k *Keyring) learn(document *atp.Document) {
	if identity, ok := document.Statement.(*atp.Identity); ok {
		for _, key := range identity.Keys {
			k.put(key.Public)
		}
	}
}

// parse returns the stored key. The cache saves verifying a gpg key's subkeys again.
func (k *Keyring) parse(stored store.AgentKey) keys.Public {
	if key, ok := k.get(stored.Fingerprint); ok && key.Type() == stored.KeyType && bytes.Equal(key.Bytes(), stored.PublicKey) {
		return key
	}
	key, err := keys.ParsePublic(stored.KeyType, stored.PublicKey)
	if err == nil { // The zero key verifies nothing.
		k.put(key)
	}
	return key
}

// guessSigners returns the signatories' keys, or nil unless all are known.
func (k *Keyring) guessSigners(document *atp.Document) []keys.Public {
	signers := make([]keys.Public, len(document.Statement.Signatories()))
	for i := range signers {
		fingerprint := document.Signatures[i].Key
		key, ok := k.get(fingerprint)
		if !ok && k.Stored != nil {
			var stored store.AgentKey
			if stored, ok = k.Stored(fingerprint); ok {
				key = k.parse(stored)
			}
		}
		if !ok {
			return nil
		}
		signers[i] = key
	}
	return signers
}
