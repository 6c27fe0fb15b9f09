package atx

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
)

// Discovery is what an authority serves at /.well-known/atp. It is not signed,
// so it is only as trustworthy as the connection over which it came.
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
	// Level is the conformance level, 1 if none is stated. Revocation lists
	// and logs are optional below level 2.
	Level int
	// Foreign names the endpoints that were left out, as they are not such paths.
	Foreign []string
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
	d, err := ParseDiscoveryAs(data, "", policy)
	if err != nil {
		return nil, err
	}
	return d, nil
}

// ParseDiscoveryAs is ParseDiscovery for an origin that is known to speak for
// issuer: what the document says of its authorityDid is taken as said of that
// issuer. An empty issuer is the authorityDid itself.
//
// If only some keys cannot be read, the error comes with a Discovery whose
// RevokedKeys must be applied; ignore its other fields.
func ParseDiscoveryAs(data []byte, issuer string, policy Policy) (*Discovery, error) {
	var written struct {
		Authority       string            `json:"authorityDid"`
		Version         string            `json:"version"`
		Level           *int              `json:"conformanceLevel"`
		Endpoints       map[string]string `json:"endpoints"`
		Keys            []PublishedKey    `json:"publicKeys"`
		PostQuantumKey  string            `json:"pqcPublicKey"`
		KeySet          jsontext.Value    `json:"issuerKeySet"`
		LeafFormatSince uint64            `json:"leafFormatSince"`
	}
	if err := decodeRequiring(data, &written, "authorityDid", "version", "endpoints", "publicKeys"); err != nil {
		return nil, err
	}
	if written.Version != "1.0" {
		return nil, credential.UnsupportedVersion.Errorf("the discovery document's version is %.40q, not 1.0", written.Version)
	}
	d := &Discovery{
		Authority: cmp.Or(issuer, written.Authority), Endpoints: map[string]string{},
		LeafFormatSince: written.LeafFormatSince, Level: *cmp.Or(written.Level, new(1)),
	}
	if err := policy.checkIssuer(d.Authority); err != nil {
		return nil, err
	}
	if len(written.Endpoints) == 0 || len(written.Keys) == 0 {
		return nil, errors.New("the discovery document lists no endpoints or no keys")
	}
	if d.Level < 1 || d.Level > 3 {
		return nil, errors.New("conformanceLevel must be from 1 to 3")
	}

	for name, path := range written.Endpoints {
		if strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") {
			d.Endpoints[name] = path
		} else if path != "" {
			d.Foreign = append(d.Foreign, name)
		}
	}
	slices.Sort(d.Foreign)
	if strictjson.Present(written.KeySet) {
		d.KeySets = []KeySet{d.readKeySet(written.KeySet, written.Authority)}
	}
	var fault error
	for i, published := range written.Keys {
		published.ID = d.ownID(published.ID, written.Authority)
		if err := d.addKey(published); err != nil {
			fault = cmp.Or(fault, fmt.Errorf("/publicKeys/%d: %w", i, err))
		}
	}
	if err := d.addPostQuantumKey(written.PostQuantumKey); err != nil {
		fault = cmp.Or(fault, fmt.Errorf("/pqcPublicKey: %w", err))
	}
	return d, fault
}

// ownID puts a key ID under the authority's DID, if it is under its alias or is only a fragment.
func (d *Discovery) ownID(id, alias string) string {
	if controller(id) == alias {
		return d.Authority + strings.TrimPrefix(id, alias)
	}
	return absoluteID(d.Authority, id)
}

func (d *Discovery) readKeySet(data jsontext.Value, alias string) KeySet {
	set := parseKeySet(data, alias, credential.TrustProof)
	if set.threshold == 0 {
		return parseKeySet(data, d.Authority, credential.TrustProof)
	}
	set.authority = d.Authority
	for i, id := range set.members {
		set.members[i] = d.ownID(id, alias)
	}
	return set
}

func (d *Discovery) addKey(published PublishedKey) error {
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

// addPostQuantumKey reads the ML-DSA key where OpenA2A's public authority puts
// it. It has no ID there, so it gets the one of the conformance fixtures.
func (d *Discovery) addPostQuantumKey(text string) error {
	if text == "" {
		return nil
	}
	raw, err := anybase64.Decode(text)
	if err != nil {
		return errors.New("the key is not base64")
	}
	return d.addKey(PublishedKey{ID: d.Authority + "#key-1-pqc", Algorithm: algorithmMLDSA, Hex: hex.EncodeToString(raw), Status: "active"})
}

// Omits reports whether the authority lists keys of this key's algorithm, and
// this one is not among those that are active or retired.
func (d *Discovery) Omits(key Key) bool {
	alike := func(other Key) bool { return other.algorithm == key.algorithm }
	return !slices.ContainsFunc(d.Keys, key.Equal) && slices.ContainsFunc(slices.Concat(d.Keys, d.RevokedKeys), alike)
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
