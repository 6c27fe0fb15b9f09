package atp

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/verify/keys"
)

// VerifyWith is [Document.Verify] with documents in place of a chain. It
// finds the signers' keys among known: their identity documents and, for a
// withdrawal, the attestation. A file cannot show its TXID, nor that its keys
// were not superseded or revoked since.
//
// The error matches [ErrUnknownSigner] if known lacks a document, or has
// several that fit and disagree. It is an [*Error] otherwise. That also matches
// [keys.ErrOtherGPGKey] if a later identity of a signatory could add the subkey that signed.
func (d *Document) VerifyWith(known ...*Document) (Verified, error) {
	return d.VerifyUsing(func(ref Ref) []*Document { return ref.Among(known) }, known...)
}

// Among returns the documents that r may mean, by their content alone: the
// identities with its key that their own keys signed or, if r has no key, the attestations.
func (r Ref) Among(documents []*Document) []*Document {
	isOwn := func(key Key) bool { return key.Fingerprint() == r.Key }
	var found []*Document
	for _, document := range documents {
		identity, ok := document.Statement.(*Identity)
		fits := ok && r.Fits(identity) || r.Key == "" && document.Statement.Kind() == KindAttestation
		switch {
		case !fits || r.DocumentID != "" && r.DocumentID != document.ID():
		case ok && r.Location == Location{} && !slices.ContainsFunc(document.ownSigners(), isOwn): // Anyone can list a key.
		case !ok || document.VerifyOwnKeys() == nil:
			found = append(found, document)
		}
	}
	return found
}

// VerifyUsing is [Document.VerifyWith] with resolve in place of [Ref.Among], for
// a caller that knows more of the chain. The known documents serve only to
// find the later keys of an agent, which may sign a revocation or a withdrawal.
func (d *Document) VerifyUsing(resolve func(Ref) []*Document, known ...*Document) (Verified, error) {
	if fault := d.checkComplete(); fault != nil {
		return Verified{}, fault
	}
	search := signerSearch{document: d, resolve: resolve, known: known, ancestors: map[*Document][]*Document{}}
	var signers []keys.Public
	var ambiguity error
	for i, ref := range d.Statement.Signatories() {
		key, err := search.key(ref, d.Signatures[i].Key)
		if errors.Is(err, errAmbiguous) {
			if latest, ok := search.latestKey(ref, d.Signatures[i].Key); ok {
				key, ambiguity, err = latest, err, nil
			}
		}
		if err != nil {
			return Verified{}, err
		}
		signers = append(signers, key)
	}
	verified, err := d.Verify(signers...)
	switch {
	case err != nil && ambiguity != nil:
		err = ambiguity // It may have been signed before the key changed.
	case err != nil && d.lacksSubkey(signers):
		err = subkeyError{err}
	case err == nil && d.Statement.Kind() == KindReceipt:
		err = search.checkParties()
	}
	if err != nil {
		return Verified{}, err
	}
	return verified, nil
}

func (d *Document) lacksSubkey(signatories []keys.Public) bool {
	for i, key := range signatories {
		if _, err := key.Verify(nil, d.Signatures[i].Bytes); errors.Is(err, keys.ErrOtherGPGKey) {
			return true
		}
	}
	return false
}

// A subkeyError is an error that holds only for the copy of a gpg key that was given.
type subkeyError struct{ fault error }

func (e subkeyError) Error() string   { return e.fault.Error() }
func (e subkeyError) Unwrap() []error { return []error{e.fault, keys.ErrOtherGPGKey} }

type signerSearch struct {
	document  *Document
	resolve   func(Ref) []*Document
	known     []*Document
	ancestors map[*Document][]*Document
}

var errAmbiguous = fmt.Errorf("%w: several documents fit one reference, and the outcome depends on which of them counts", ErrUnknownSigner)

// key returns the key that signed for ref, if it is the same whichever document is meant.
func (s signerSearch) key(ref Ref, signer keys.Fingerprint) (key keys.Public, err error) {
	named := s.resolve(ref)
	switch {
	case len(named) == 0 && ref.Key == "":
		return key, fmt.Errorf("%w: the withdrawn attestation, which names its author, was not given", ErrUnknownSigner)
	case len(named) == 0:
		return key, fmt.Errorf("%w: no soundly signed identity with the key %s was given", ErrUnknownSigner, s.document.Dialect.Spell(ref.Key))
	}
	key, err = s.keyBy(named[0], signer)
	for _, rival := range named[1:] {
		if other, _ := s.keyBy(rival, signer); !bytes.Equal(other.Bytes(), key.Bytes()) {
			return keys.Public{}, errAmbiguous
		}
	}
	return key, err
}

// latestKey picks among the copies of a gpg key: that of the one identity
// which supersedes all the others. No supersession is judged by what came after it.
func (s signerSearch) latestKey(ref Ref, signer keys.Fingerprint) (keys.Public, bool) {
	named := s.resolve(ref)
	latest := slices.DeleteFunc(slices.Clone(named), func(one *Document) bool {
		return slices.ContainsFunc(named, func(other *Document) bool { return !slices.Contains(s.lineage(one), other) })
	})
	if len(latest) != 1 || s.document.Statement.Kind() == KindSupersession {
		return keys.Public{}, false
	}
	for _, identity := range named {
		if _, ok := identity.key(signer); !ok {
			return keys.Public{}, false
		}
	}
	return latest[0].key(signer)
}

func (s signerSearch) keyBy(named *Document, signer keys.Fingerprint) (keys.Public, error) {
	if attestation, ok := named.Statement.(*Attestation); ok {
		return s.key(attestation.From, signer)
	}
	if key, ok := named.key(signer); ok {
		return key, nil
	}
	spelled := s.document.Dialect.Spell(signer)
	if kind := s.document.Statement.Kind(); kind != KindRevocation && kind != KindWithdrawal {
		return keys.Public{}, KeyNotFound.Errorf("The signing key %s is not in the identity that the document names.", spelled)
	}
	for _, holder := range slices.Concat(s.lineage(named), s.known) {
		if key, ok := holder.key(signer); ok && s.isOneAgent(holder, named) {
			return key, nil
		}
	}
	return keys.Public{}, fmt.Errorf("%w: no document of that agent with the key %s was given", ErrUnknownSigner, spelled)
}

// key finds a key that the document lists, if it is an identity.
func (d *Document) key(fingerprint keys.Fingerprint) (keys.Public, bool) {
	if identity, ok := d.Statement.(*Identity); ok {
		return identity.Key(fingerprint)
	}
	return keys.Public{}, false
}

func (s signerSearch) checkParties() (ambiguity error) {
	var earlier [][]*Document
	for _, ref := range s.document.Statement.Signatories() {
		party := s.resolve(ref)
		for _, other := range earlier {
			switch same := s.countOneAgent(party, other); {
			case same == len(party)*len(other):
				return SelfDealing.Errorf("The receipt names one agent as two of its parties.")
			case same > 0:
				ambiguity = errAmbiguous
			}
		}
		earlier = append(earlier, party)
	}
	return ambiguity
}

func (s signerSearch) countOneAgent(these, those []*Document) (pairs int) {
	for _, a := range these {
		for _, b := range those {
			if s.isOneAgent(a, b) {
				pairs++
			}
		}
	}
	return pairs
}

func (s signerSearch) isOneAgent(a, b *Document) bool {
	return slices.ContainsFunc(s.lineage(a), func(ancestor *Document) bool {
		return slices.ContainsFunc(s.lineage(b), func(other *Document) bool { return bytes.Equal(ancestor.canonical(), other.canonical()) })
	})
}

// lineage returns identity and the documents that validly signed supersessions lead back to.
func (s signerSearch) lineage(identity *Document) []*Document {
	if found, ok := s.ancestors[identity]; ok {
		return found
	}
	found := []*Document{identity}
	for i := 0; i < len(found); i++ {
		later := found[i]
		for _, ref := range later.Statement.Signatories() {
			for _, earlier := range s.resolve(ref) {
				if key, ok := earlier.key(later.Signatures[0].Key); ok && !slices.Contains(found, earlier) {
					if _, err := later.Verify(key); err == nil {
						found = append(found, earlier)
					}
				}
			}
		}
	}
	s.ancestors[identity] = found
	return found
}
