package atp

import (
	"slices"

	"github.com/atpx-project/atpx/verify/keys"
)

// ownSigners returns the keys of an identity that must sign it.
func (d *Document) ownSigners() []Key {
	identity, ok := d.Statement.(*Identity)
	switch {
	case !ok:
		return nil
	case d.Dialect == February:
		return identity.Keys[:1]
	}
	return identity.Keys
}

// signaturesAreList reports whether "s" is written as a list.
func (d *Document) signaturesAreList() bool {
	return len(d.Signatures) > 1 || d.Dialect == V10 && d.Statement.Kind() == KindIdentity
}

// readSignatures lays out the places for signatures and fills them from "s".
// A draft has no "s", or a null for each signature that it still lacks.
func (d *Document) readSignatures(top object) {
	for _, ref := range d.Statement.Signatories() {
		var place Signature
		if d.Dialect == V06 {
			place.Key = ref.Key
		}
		d.Signatures = append(d.Signatures, place)
	}
	signatories := len(d.Signatures)
	for _, key := range d.ownSigners() {
		d.Signatures = append(d.Signatures, Signature{Key: key.Fingerprint()})
	}
	s := top.optional("s")
	if !s.present {
		return
	}

	items := s.oneOrMore()
	isIdentity := d.Statement.Kind() == KindIdentity
	if isIdentity && d.Dialect == February && s.isList() {
		top.fail(MissingKeySignature.Errorf(`Without "cv", an identity has one signature, by its first key, and no list.`))
	}
	if len(items) != len(d.Signatures) {
		top.fail(SignatureCount.Errorf("The document needs %d signatures and has %d.", len(d.Signatures), len(items)))
		return
	}
	s.require(isIdentity || len(items) > 1 || !s.isList(), "one signature, not a list")
	for i, item := range items {
		switch {
		case item.value == nil && s.isList():
		case d.Dialect == V06:
			d.Signatures[i].Bytes = item.binary()
		case i < signatories:
			d.Signatures[i] = readSignature(item)
		default:
			d.placeOwnSignature(top, readSignature(item), d.Signatures[signatories:])
		}
	}
}

func readSignature(item field) Signature {
	from := item.object()
	signature := Signature{Key: from.get("f").fingerprint(), Bytes: from.get("sig").binary()}
	// Anyone could add a member here, and have it shown as part of a valid document.
	item.require(len(from.members) == 2, `only "f" and "sig", since nothing else in it is signed`)
	return signature
}

// placeOwnSignature files a signature under its key, as ATP 1.0 allows any order.
func (d *Document) placeOwnSignature(top object, signature Signature, places []Signature) {
	i := slices.IndexFunc(places, func(place Signature) bool { return place.Key == signature.Key })
	switch {
	case i < 0 && d.Dialect == February:
		top.fail(MissingKeySignature.Errorf("The identity's first key did not sign."))
	case i < 0:
		top.fail(KeyNotFound.Errorf("The signing key %s is not one of the identity's keys.", signature.Key.Base64()))
	case places[i].Bytes != nil:
		top.fail(MissingKeySignature.Errorf("The key %s signed twice, so another did not sign.", signature.Key.Base64()))
	default:
		places[i] = signature
	}
}

func (d *Document) checkComplete() *Error {
	if len(d.unsigned) == len(d.body) {
		return MissingField.Errorf(`The member "s" is missing: the document is not signed yet.`)
	}
	for i, signature := range d.Signatures {
		if signature.Bytes == nil {
			return SignatureCount.Errorf("Signature %d of %d is still missing.", i+1, len(d.Signatures))
		}
	}
	return nil
}

// Signed reports whether a key has signed the document. In the February
// dialect an identity can list keys that did not.
func (d *Document) Signed(key keys.Fingerprint) bool {
	return slices.ContainsFunc(d.Signatures, func(s Signature) bool { return s.Key == key && s.Bytes != nil })
}
