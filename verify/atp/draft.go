package atp

import (
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/verify/keys"
)

// Draft returns an unsigned document in canonical form. created is the time
// that it claims, which only 0.6 and the February dialect record. It is an
// error to set a field that the dialect cannot express; of a [Ref], each
// dialect takes the parts that it needs.
func Draft(dialect Dialect, encoding Encoding, statement Statement, created int64) (*Document, error) {
	if encoding != JSON && encoding != CBOR {
		return nil, fmt.Errorf("unknown encoding %q; use json or cbor", encoding)
	}
	w := writer{dialect: dialect, encoding: encoding, unsupported: new([]string)}
	members := statement.write(w)
	members["t"] = string(statement.Kind())
	switch dialect {
	case V06:
		members["v"], members["c"] = "0.6", created
		if statement.Kind() == KindSupersession {
			members["t"] = string(KindIdentity)
		}
	case V10:
		members["v"], members["cv"] = "1.0", "1.0"
	case February:
		members["v"], members["ts"] = "1.0", created
	default:
		return nil, fmt.Errorf("unknown version %q; use %s, %s or %s", dialect, V06, V10, February)
	}
	if len(*w.unsupported) > 0 {
		return nil, fmt.Errorf("ATP %s has no place for %s; leave it out, or use the other version", dialect, (*w.unsupported)[0])
	}
	return fromMembers(encoding, members)
}

// fromMembers reads back what it encodes, so that the rules of shape stand in one place.
func fromMembers(encoding Encoding, members map[string]any) (*Document, error) {
	body, err := encoding.codec().encode(members)
	if err != nil {
		return nil, MalformedDocument.Errorf("The document's text must be UTF-8: %s.", quote(err.Error()))
	}
	return DecodeDraft(encoding, body)
}

// Places returns the indexes in Signatures that are known to be a key's to fill.
// In ATP 1.0 a signatory may also sign with a key that the document does not name.
func (d *Document) Places(key keys.Fingerprint) []int {
	signatories := d.Statement.Signatories()
	var places []int
	for i, signature := range d.Signatures {
		if signature.Key == key || signature.Key == "" && (signatories[i].Key == key || signatories[i].Key == "") {
			places = append(places, i)
		}
	}
	return places
}

// Sign fills the given indexes of Signatures, or else all of key's [Document.Places].
func (d *Document) Sign(key *keys.Private, places ...int) error {
	signature, err := key.Sign(d.Message())
	if err != nil {
		return err
	}
	return d.AddSignature(key.Public(), signature, places...)
}

// AddSignature is [Document.Sign] for a signature of [Document.Message] that
// was made elsewhere. One that does not verify is refused.
func (d *Document) AddSignature(key keys.Public, signature []byte, places ...int) error {
	added := Signature{Key: key.Fingerprint(), Bytes: signature}
	name := d.Dialect.Spell(added.Key)
	if len(places) == 0 {
		places = d.Places(added.Key)
	}
	if len(places) == 0 {
		return fmt.Errorf("the document asks for no signature by the key %s", name)
	}
	if _, err := d.verifySignature(d.Message(), added, key); err != nil {
		return InvalidSignature.Errorf("The signature is not one of this document by the key %s: %.200v.", name, err)
	}

	signatures := slices.Clone(d.Signatures)
	signatories := len(d.Statement.Signatories())
	for _, i := range places {
		if i < 0 || i >= len(signatures) {
			return fmt.Errorf("the document has %d signatures, so there is no number %d", len(signatures), i+1)
		}
		if anyKey := d.Dialect != V06 && i < signatories; !anyKey && signatures[i].Key != added.Key {
			return fmt.Errorf("signature %d must be by the key %s, not %s", i+1, d.Dialect.Spell(signatures[i].Key), name)
		}
		signatures[i] = added
	}
	members, _ := d.Encoding.codec().parse(d.body) // It has parsed before.
	members["s"] = writer{dialect: d.Dialect, encoding: d.Encoding}.signatures(signatures, d.signaturesAreList())
	signed, err := fromMembers(d.Encoding, members)
	if err != nil {
		return err
	}
	*d = *signed
	return nil
}
