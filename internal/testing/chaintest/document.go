package chaintest

import (
	"crypto/sha256"
	"fmt"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var regtest = network.ID(&chaincfg.RegressionNetParams)

// Must is for steps that fail only if the test itself is wrong.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Key returns the ed25519 key of that name.
func Key(name any) *keys.Private {
	seed := sha256.Sum256(fmt.Append(nil, name))
	return Must(keys.ParsePrivate(keys.Ed25519, seed[:]))
}

// A Document is one with a transaction of its own, mined or not.
type Document struct {
	*atp.Document
	ID inscription.ID
	Tx *wire.MsgTx
	// Keys are an identity's own.
	Keys []*keys.Private
}

// Sign makes a JSON document. The signers fill its places in order.
func Sign(dialect atp.Dialect, statement atp.Statement, signers ...*keys.Private) *Document {
	document := Must(atp.Draft(dialect, atp.JSON, statement, 1))
	for i := range len(document.Signatures) {
		if err := document.Sign(signers[i], i); err != nil {
			panic(err)
		}
	}
	return Batch(&Document{Document: document})[0]
}

// Batch moves documents into one new transaction.
func Batch(documents ...*Document) []*Document {
	var envelopes []nodetest.Envelope
	for _, document := range documents {
		envelopes = append(envelopes, nodetest.Envelope{ContentType: document.ContentType(), Body: document.Bytes()})
	}
	tx := nodetest.Reveal(envelopes...)
	txid := tx.TxHash()
	for i, document := range documents {
		document.Tx, document.ID = tx, inscription.ID{TxID: txid, Index: i}
	}
	return documents
}

// Copy returns the same bytes in another transaction.
func (d *Document) Copy() *Document {
	return Batch(new(*d))[0]
}

// Agent returns an identity with the key of its name.
func Agent(dialect atp.Dialect, name string) *Document {
	return Identity(dialect, atp.Identity{Name: name}, Key(name))
}

// Identity returns an identity with the given keys.
func Identity(dialect atp.Dialect, identity atp.Identity, own ...*keys.Private) *Document {
	return identify(dialect, identity, nil, own)
}

func identify(dialect atp.Dialect, identity atp.Identity, signers, own []*keys.Private) *Document {
	for _, key := range own {
		identity.Keys = append(identity.Keys, atp.Key{Public: key.Public()})
	}
	document := Sign(dialect, &identity, append(signers, own...)...)
	document.Keys = own
	return document
}

// Location returns where the document is, by its TXID.
func (d *Document) Location() atp.Location {
	return atp.Location{Network: regtest, TXID: d.ID.TxID.String()}
}

// Fingerprint returns that of an identity's first key.
func (d *Document) Fingerprint() keys.Fingerprint {
	return d.Keys[0].Public().Fingerprint()
}

// Ref names an identity. Each dialect writes the parts that it needs.
func (d *Document) Ref() atp.Ref {
	return atp.Ref{Key: d.Fingerprint(), KeyType: d.Keys[0].Public().Type(), Location: d.Location()}
}

// Say signs a statement with an identity's first key, in ATP 1.0.
func (d *Document) Say(statement atp.Statement) *Document {
	return Sign(atp.V10, statement, d.Keys[0])
}

// Vouch returns an attestation in the identity's own dialect.
func (d *Document) Vouch(subject *Document, context string) *Document {
	return Sign(d.Dialect, &atp.Attestation{From: d.Ref(), To: subject.Ref(), Context: context}, d.Keys[0])
}

// Trade returns a receipt in the identity's own dialect.
func (d *Document) Trade(other *Document, outcome string) *Document {
	parties := []atp.Party{{Ref: d.Ref(), Role: "buyer"}, {Ref: other.Ref(), Role: "seller"}}
	return Sign(d.Dialect, &atp.Receipt{Parties: parties, Type: "service", Summary: "Work", Outcome: outcome}, d.Keys[0], other.Keys[0])
}

// Beat returns a heartbeat.
func (d *Document) Beat(sequence int64) *Document {
	return d.Say(&atp.Heartbeat{From: d.Ref(), Sequence: sequence})
}

// Revoke returns a revocation, which is scheduled if notBefore is set.
func (d *Document) Revoke(reason string, notBefore *int64) *Document {
	return d.Say(&atp.Revocation{Target: d.Ref(), Reason: reason, NotBefore: notBefore})
}

// Supersede returns the identity's successor.
func (d *Document) Supersede(dialect atp.Dialect, next atp.Identity, own ...*keys.Private) *Document {
	next.Supersedes = new(d.Ref())
	if dialect != atp.V06 {
		next.Reason = "key-rotation"
	}
	return identify(dialect, next, []*keys.Private{d.Keys[0]}, own)
}
