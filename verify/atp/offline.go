package atp

import (
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/verify/keys"
)

// VerifyWith is [Document.Verify] for those who have files and no chain. It
// finds the signers' keys among known: their identity documents and, for a
// withdrawal, the attestation. A file cannot show its TXID, nor that its keys
// were not superseded or revoked since.
//
// The error matches [ErrUnknownSigner] if known lacks a document, and is an
// [*Error] otherwise.
func (d *Document) VerifyWith(known ...*Document) (Verified, error) {
	if fault := d.checkComplete(); fault != nil {
		return Verified{}, fault
	}
	var signers []keys.Public
	var identities []*Document
	for i, ref := range d.Statement.Signatories() {
		identity, key, err := d.findSigner(ref, d.Signatures[i].Key, known)
		if err != nil {
			return Verified{}, err
		}
		signers, identities = append(signers, key), append(identities, identity)
	}
	verified, err := d.Verify(signers...)
	if err != nil {
		return Verified{}, err
	}
	for i := 1; i < len(identities); i++ {
		for _, same := range lineage(identities[i], known) {
			if slices.Contains(identities[:i], same) {
				return Verified{}, SelfDealing.Errorf("The receipt names one agent as two of its parties.")
			}
		}
	}
	return verified, nil
}

// findSigner returns the identity that ref names, and the key that signed for it.
func (d *Document) findSigner(ref Ref, signer keys.Fingerprint, known []*Document) (*Document, keys.Public, error) {
	kind := d.Statement.Kind()
	if kind == KindWithdrawal {
		i := slices.IndexFunc(known, func(k *Document) bool { return k.Statement.Kind() == KindAttestation && k.isAt(ref.Location) })
		if i < 0 {
			return nil, keys.Public{}, fmt.Errorf("%w: the withdrawn attestation, which names its author, was not given", ErrUnknownSigner)
		}
		ref = known[i].Statement.Signatories()[0]
	}
	named := identitiesOf(ref, known)
	for _, identity := range named {
		holders := []*Document{identity}
		if kind == KindRevocation || kind == KindWithdrawal {
			holders = lineage(identity, known)
		}
		for _, holder := range holders {
			if key, ok := holder.Statement.(*Identity).Key(signer); ok {
				return identity, key, nil
			}
		}
	}
	switch {
	case len(named) == 0:
		return nil, keys.Public{}, fmt.Errorf("%w: no soundly signed identity with the key %s was given", ErrUnknownSigner, d.Dialect.Spell(ref.Key))
	case kind == KindRevocation || kind == KindWithdrawal:
		return nil, keys.Public{}, fmt.Errorf("%w: no document of that agent with the key %s was given", ErrUnknownSigner, d.Dialect.Spell(signer))
	}
	return nil, keys.Public{}, KeyNotFound.Errorf("The signing key %s is not in the identity that the document names.", d.Dialect.Spell(signer))
}

func (d *Document) isAt(location Location) bool {
	return location.DocumentID == "" || location.DocumentID == d.ID()
}

// identitiesOf returns the documents that ref may mean and whose own keys signed them.
func identitiesOf(ref Ref, known []*Document) []*Document {
	var found []*Document
	for _, document := range known {
		identity, ok := document.Statement.(*Identity)
		if !ok || !ref.Fits(identity) || !document.isAt(ref.Location) || document.checkComplete() != nil {
			continue
		}
		if _, err := document.verifyFrom(len(identity.Signatories()), nil); err == nil {
			found = append(found, document)
		}
	}
	return found
}

// lineage returns identity and the known documents that sound supersessions join to it.
func lineage(identity *Document, known []*Document) []*Document {
	var links [][2]*Document
	for _, later := range known {
		if later.Statement.Kind() != KindSupersession {
			continue
		}
		for _, earlier := range identitiesOf(later.Statement.Signatories()[0], known) {
			if key, ok := earlier.Statement.(*Identity).Key(later.Signatures[0].Key); ok {
				if _, err := later.Verify(key); err == nil {
					links = append(links, [2]*Document{earlier, later}, [2]*Document{later, earlier})
				}
			}
		}
	}
	joined := []*Document{identity}
	for i := 0; i < len(joined); i++ {
		for _, link := range links {
			if link[0] == joined[i] && !slices.Contains(joined, link[1]) {
				joined = append(joined, link[1])
			}
		}
	}
	return joined
}
