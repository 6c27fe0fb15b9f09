// Package madeup issues credentials in the names of issuers that do not exist,
// for the demo and for tests. Each issuer drafts a credential as Fields, which
// the caller may change, and then signs it.
//
// Its input is the program's own, so it panics on what cannot be encoded.
package madeup

import (
	"crypto/rand"
	"crypto/sha256"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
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

// New returns issuers with new keys.
func New() *Issuers {
	seed := rand.Text()
	return &Issuers{
		Hub:       NewHub("did:web:bench.example"),
		Authority: NewAuthority("did:opena2a:authority:registry.example", seed),
		Partner:   NewAuthority("did:opena2a:authority:partner.example", seed),
		Market:    NewPlatform("market.example", seed, false),
		Exchange:  NewPlatform("exchange.example", seed, true),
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
