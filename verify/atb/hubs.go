package atb

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
)

// A key is in PQClean's encoding.
const (
	keySize   = 1793
	keyHeader = 0x0a
)

// Key is a Falcon-1024 public key of a hub or a registry.
type Key struct {
	raw []byte
	id  string
}

// ID returns the key's kid: the first 16 hex digits of its SHA-256.
func (k Key) ID() string { return k.id }

// KeyEntry is a key as hubs publish it.
type KeyEntry struct {
	Algorithm string `json:"alg"`
	ID        string `json:"kid"`
	Base64    string `json:"public_key_b64"`
	PQClean   string `json:"public_key_pqclean_b64,omitempty"`
}

// Key reads the entry. Algorithm and ID may be empty, but not wrong.
func (e KeyEntry) Key() (Key, error) {
	if e.Algorithm != "" && e.Algorithm != algorithm {
		return Key{}, fmt.Errorf("alg is %.40q, but hubs sign with %s", e.Algorithm, algorithm)
	}
	raw, err := anybase64.Decode(strings.TrimSpace(cmp.Or(e.PQClean, e.Base64)))
	if err != nil {
		return Key{}, errors.New("the public key is not base64")
	}
	if len(raw) != keySize || raw[0] != keyHeader {
		return Key{}, fmt.Errorf("the public key has %d bytes, where %s has %d that begin with 0x0a", len(raw), algorithm, keySize)
	}
	sum := sha256.Sum256(raw)
	key := Key{raw: raw, id: hex.EncodeToString(sum[:8])}
	if e.ID != "" && !strings.EqualFold(e.ID, key.id) {
		return Key{}, fmt.Errorf("kid is %.40q, but that of the public key is %s", e.ID, key.id)
	}
	return key, nil
}

// ParseKeyDocument reads the atb-keys.json of the hub with this DID.
// It skips keys of other algorithms.
func ParseKeyDocument(data []byte, did string) ([]Key, error) {
	var document struct {
		Issuer string     `json:"issuer"`
		Keys   []KeyEntry `json:"keys"`
	}
	if err := strictjson.Decode(data, &document); err != nil {
		return nil, err
	}
	if document.Issuer != did {
		return nil, fmt.Errorf("the key document is that of %.100q, not %s", document.Issuer, did)
	}
	if document.Keys == nil {
		return nil, errors.New("the key document has no list of keys")
	}
	keys := []Key{}
	for i, entry := range document.Keys {
		if entry.Algorithm != "" && entry.Algorithm != algorithm {
			continue
		}
		key, err := entry.Key()
		if err != nil {
			return nil, fmt.Errorf("/keys/%d: %w", i, err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// Registry is a signed list of approved hubs.
type Registry struct {
	IssuedAt   time.Time   `json:"issued_at"`
	ValidUntil time.Time   `json:"valid_until"`
	Hubs       []ListedHub `json:"approved_hubs"`
}

// ListedHub is a registry's entry for one hub.
type ListedHub struct {
	DID           string   `json:"did"`
	KeysURL       string   `json:"keys_url"`
	Methodologies []string `json:"methodology_versions"`
}

// VerifyRegistry reads a registry that root signed. The caller must not rely
// on it past its ValidUntil, nor prefer it to one with a later IssuedAt.
func VerifyRegistry(data []byte, root Key, now time.Time) (*Registry, error) {
	var payload struct {
		Registry
		Version string `json:"registry_version"`
		KeyID   string `json:"registry_kid"`
	}
	e, err := open(data, &payload)
	if err != nil {
		return nil, credential.ParseError.Errorf("%v", err)
	}
	if payload.Version != "1" {
		return nil, credential.UnsupportedVersion.Errorf("registry_version is %.40q, not 1", payload.Version)
	}
	if err := e.checkSignature(root); err != nil {
		return nil, err
	}
	switch {
	case payload.KeyID != "" && payload.KeyID != root.ID():
		return nil, credential.SemanticInvalid.Errorf("registry_kid is not that of the root key")
	case payload.IssuedAt.IsZero() || payload.ValidUntil.IsZero():
		return nil, credential.ParseError.Errorf("the registry lacks issued_at or valid_until")
	case payload.IssuedAt.After(now.Add(credential.Skew)):
		return nil, credential.SemanticInvalid.Errorf("the registry is dated in the future")
	}
	return &payload.Registry, nil
}
