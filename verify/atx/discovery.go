package atx

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// Discovery is what an authority serves at /.well-known/atp. It is not signed:
// it is as good as the connection over which it came.
type Discovery struct {
	Authority string // its DID
	// Endpoints maps names such as "revocations" to paths. Each begins with
	// one slash, and so stays at the authority's origin.
	Endpoints map[string]string
	// Keys are the authority's own active and retired keys.
	Keys, RevokedKeys []Key
	KeySets           []KeySet
	// LeafFormatSince is the first index whose leaf can be computed from its entry.
	LeafFormatSince uint64
}

// PublishedKey is a key as an authority lists it.
type PublishedKey struct {
	ID        string `json:"keyId"`
	Algorithm string `json:"algorithm"`
	Hex       string `json:"publicKeyHex"`
	Status    string `json:"status"`
	ValidFrom string `json:"validFrom"`
}

// ParseDiscovery reads the discovery document of an issuer that the policy trusts.
func ParseDiscovery(data []byte, policy Policy) (*Discovery, error) {
	var written struct {
		Authority       string            `json:"authorityDid"`
		Version         string            `json:"version"`
		Level           *int              `json:"conformanceLevel"`
		Endpoints       map[string]string `json:"endpoints"`
		Keys            []PublishedKey    `json:"publicKeys"`
		KeySet          jsontext.Value    `json:"issuerKeySet"`
		LeafFormatSince uint64            `json:"leafFormatSince"`
	}
	if err := decodeRequiring(data, &written, "authorityDid", "version", "endpoints", "publicKeys"); err != nil {
		return nil, err
	}
	if written.Version != "1.0" {
		return nil, credential.UnsupportedVersion.Errorf("the discovery document's version is %.40q, not 1.0", written.Version)
	}
	if err := policy.checkIssuer(written.Authority); err != nil {
		return nil, err
	}
	if len(written.Endpoints) == 0 || len(written.Keys) == 0 {
		return nil, errors.New("the discovery document lists no endpoints or no keys")
	}
	if level := written.Level; level != nil && (*level < 1 || *level > 3) {
		return nil, errors.New("conformanceLevel must be from 1 to 3")
	}

	d := &Discovery{Authority: written.Authority, Endpoints: map[string]string{}, LeafFormatSince: written.LeafFormatSince}
	for name, path := range written.Endpoints {
		if strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") {
			d.Endpoints[name] = path
		}
	}
	for i, published := range written.Keys {
		if err := d.addKey(published); err != nil {
			return nil, fmt.Errorf("/publicKeys/%d: %w", i, err)
		}
	}
	if strictjson.Present(written.KeySet) {
		d.KeySets = []KeySet{parseKeySet(written.KeySet, d.Authority, credential.TrustProof)}
	}
	return d, nil
}

func (d *Discovery) addKey(published PublishedKey) error {
	published.ID = absoluteID(d.Authority, published.ID)
	key, revoked, err := published.Key()
	switch {
	case err != nil:
		return err
	case published.ID == "" || published.Status == "":
		return errors.New("keyId or status is missing")
	case key.Controller() != d.Authority:
		// Skipped, or one authority could give itself a key of another.
	case revoked:
		d.RevokedKeys = append(d.RevokedKeys, key)
	default:
		d.Keys = append(d.Keys, key)
	}
	return nil
}

// Key reads an Ed25519 or ML-DSA-65 key. The ID is "DID#fragment" or empty,
// and an empty status means active.
func (p PublishedKey) Key() (key Key, revoked bool, err error) {
	status := cmp.Or(p.Status, "active")
	if status != "active" && status != "retired" && status != "revoked" {
		return Key{}, false, fmt.Errorf("status is %.40q, not active, retired or revoked", status)
	}
	key, err = parseKey(p.ID, p.Algorithm, p.Hex)
	return key, status == "revoked", err
}

// absoluteID completes a key ID that is only a fragment.
func absoluteID(did, id string) string {
	if strings.HasPrefix(id, "#") {
		return did + id
	}
	return id
}
