// Package madeup issues credentials in the names of issuers that do not exist,
// for the demo and for tests. Each issuer drafts a credential as Fields, which
// the caller may change, and then signs it.
//
// Its input is the program's own, so it panics on what cannot be encoded.
package madeup

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/atpx-project/atpx/internal/strictjson"
	"github.com/atpx-project/atpx/internal/userfile"
)

// Fields is a JSON object.
type Fields map[string]any

// In returns the object at a path of member names, to be changed in place.
func (f Fields) In(path ...string) Fields {
	for _, name := range path {
		f = f[name].(Fields)
	}
	return f
}

// JSON returns the object in the canonical form of RFC 8785.
func (f Fields) JSON() []byte {
	return must(strictjson.Canonical(f))
}

// Issuers is a set with issuers of each kind.
type Issuers struct {
	Hub *Hub
	// Partner cosigns for Authority.
	Authority, Partner *Authority
	// Market signs with Ed25519, and Exchange with a shared secret.
	Market, Exchange *Platform
}

// secrets is the file in which Open keeps the issuers' keys.
type secrets struct {
	Version int    `json:"version"`
	Seed    string `json:"seed"`
	Hub     *Hub   `json:"hub"`
}

// New returns issuers with new keys.
func New() *Issuers {
	return newSecrets().issuers()
}

// Open returns the issuers whose keys are in the folder, and makes them if
// there are none, so that their credentials stay valid when a demo restarts.
func Open(folder string) (*Issuers, error) {
	path := filepath.Join(folder, "made-up-issuers.json")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		s := newSecrets()
		return s.issuers(), userfile.Create(path, must(json.Marshal(s)), 0o600)
	} else if err != nil {
		return nil, err
	}
	var s secrets
	if err := json.Unmarshal(data, &s); err != nil || s.Version != 1 || s.Hub == nil {
		return nil, fmt.Errorf("%s is damaged; delete it to get new issuers", path)
	}
	return s.issuers(), nil
}

func newSecrets() secrets {
	return secrets{Version: 1, Seed: rand.Text(), Hub: NewHub("did:web:bench.example")}
}

func (s secrets) issuers() *Issuers {
	return &Issuers{
		Hub:       s.Hub,
		Authority: NewAuthority("did:opena2a:authority:registry.example", s.Seed),
		Partner:   NewAuthority("did:opena2a:authority:partner.example", s.Seed),
		Market:    NewPlatform("market.example", s.Seed, false),
		Exchange:  NewPlatform("exchange.example", s.Seed, true),
	}
}

// TrustFile returns a trust file that pins all the issuers' keys, and so needs
// no network. The anchors are fingerprints or issuers.
func (i *Issuers) TrustFile(anchors ...string) Fields {
	return Fields{
		"anchors": anchors,
		"atb":     Fields{"hubs": []Fields{i.Hub.TrustEntry()}},
		"opena2a": Fields{
			"trustedIssuers": []string{i.Authority.DID, i.Partner.DID},
			"publicKeys":     append(i.Authority.PublicKeys(), i.Partner.PublicKeys()...),
		},
		"atep": Fields{"issuers": []Fields{i.Market.TrustEntry(), i.Exchange.TrustEntry()}},
	}
}

func derive(seed, use string) [32]byte {
	return sha256.Sum256([]byte(seed + " " + use))
}

func stamp(t time.Time) string {
	return t.UTC().Format(time.RFC3339)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
