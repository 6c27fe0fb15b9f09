package demo

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// An agent is a member of the cast, as its current identity has it.
type agent struct {
	name, skill string
	dialect     atp.Dialect
	encoding    atp.Encoding
	links       []atp.Claim

	// Set when it is inscribed.
	genesis  keys.Fingerprint
	key      *keys.Private // its first
	public   keys.Public
	address  string
	location atp.Location
}

func (a *agent) ref(dialect atp.Dialect) atp.Ref {
	ref := atp.Ref{Key: a.public.Fingerprint(), Location: a.location}
	if dialect == atp.V06 {
		ref.KeyType = a.public.Type()
	}
	return ref
}

func (a *agent) forCredentials() showcase.Agent {
	return showcase.Agent{Genesis: a.genesis, Key: a.key}
}

// saveKey writes an ed25519 key as PEM.
func (a *agent) saveKey(path string) error {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(a.key.Secret()))
	if err != nil {
		return err
	}
	return userfile.Create(path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600)
}

// addAgent inscribes a new agent, with a new key of each type.
func (s *stage) addAgent(a agent, keyTypes ...keys.Type) *agent {
	s.identify(&a, &atp.Identity{}, keyTypes)
	a.genesis = a.public.Fingerprint()
	return &a
}

// supersede moves an agent to new keys, under its name and dialect as they are now.
func (s *stage) supersede(a *agent, change atp.Identity, keyTypes ...keys.Type) {
	change.Supersedes = new(a.ref(a.dialect))
	s.identify(a, &change, keyTypes, a.key)
}

func (s *stage) identify(a *agent, identity *atp.Identity, keyTypes []keys.Type, signers ...*keys.Private) {
	var own []*keys.Private
	for _, keyType := range keyTypes {
		key := attempt(s, func() (*keys.Private, error) { return s.newKey(keyType) })
		if key == nil {
			return
		}
		own, identity.Keys = append(own, key), append(identity.Keys, atp.Key{Public: key.Public()})
	}
	identity.Name, identity.Metadata = a.name, append([]atp.Claim{{Group: "about", Name: "skill", Value: a.skill}}, a.links...)
	if a.dialect == atp.V06 {
		a.address = s.newAddress()
		identity.PaymentAddress, identity.Metadata[0].Group = a.address, ""
	}
	location := s.inscribe(s.sign(a, identity, append(signers, own...)...))
	if identity.NotBefore == nil {
		a.key, a.public, a.location = own[0], own[0].Public(), location
	}
}

// newKey gives the same ed25519 keys in every run, so that the guides can name the agents that have them.
func (s *stage) newKey(keyType keys.Type) (*keys.Private, error) {
	if keyType != keys.Ed25519 {
		return keys.Generate(keyType)
	}
	s.seeds++
	seed := sha256.Sum256(fmt.Append(nil, "atpx demo ", s.seeds))
	return keys.ParsePrivate(keyType, seed[:])
}

func (s *stage) publish(author *agent, statement atp.Statement) atp.Location {
	return s.inscribe(s.sign(author, statement, author.key))
}

func attestation(from, to *agent, context string) *atp.Attestation {
	return &atp.Attestation{From: from.ref(from.dialect), To: to.ref(from.dialect), Context: context}
}

func (s *stage) attest(from, to *agent, context string) atp.Location {
	return s.publish(from, attestation(from, to, context))
}

// trade inscribes a receipt, and returns it.
func (s *stage) trade(buyer, seller *agent, summary string, value int64, outcome string) inscription.Content {
	receipt := s.sign(buyer, &atp.Receipt{
		Parties: []atp.Party{{Ref: buyer.ref(buyer.dialect), Role: "requester"}, {Ref: seller.ref(buyer.dialect), Role: "provider"}},
		Type:    "service", Summary: summary, Value: value, Outcome: outcome,
	}, buyer.key, seller.key)
	s.inscribe(receipt)
	return receipt
}
