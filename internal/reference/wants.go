package reference

import (
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A reference wants something of a document, and a document offers things.
// Both are spelled alike, so that waiting documents are found by what they
// want. An index stores the spellings.
const (
	anyDocument   = "*"
	anAttestation = "a"
)

// WithID is the want of a document with that ID.
func WithID(documentID string) string { return "#" + documentID }

// WithKey is the want of an identity that lists a key.
func WithKey(key keys.Fingerprint) string { return "k" + string(key) }

func withFirstKey(key keys.Fingerprint) string { return "f" + string(key) }

// Offers returns all wants that a document meets.
func Offers(statement atp.Statement, documentID string) []string {
	offers := []string{anyDocument, WithID(documentID)}
	switch statement := statement.(type) {
	case *atp.Attestation:
		offers = append(offers, anAttestation)
	case *atp.Identity:
		offers = append(offers, withFirstKey(statement.Keys[0].Fingerprint()))
		for _, key := range statement.Keys {
			offers = append(offers, WithKey(key.Fingerprint()))
		}
	}
	return offers
}

// wantOf returns what a reference wants of the document at its location, also in words.
func wantOf(ref atp.Ref) (want, what string) {
	switch {
	case ref.Key == "":
		return anAttestation, "an attestation"
	case ref.KeyType == "":
		return withFirstKey(ref.Key), "an identity whose first key is " + ref.Key.Base64()
	}
	return WithKey(ref.Key), "an identity with the key " + ref.Key.Hex()
}

// CheckKeyType refuses a reference of ATP 0.6 that gives another type than its key has.
func CheckKeyType(ref atp.Ref, actual keys.Type) error {
	if ref.KeyType != "" && ref.KeyType != actual {
		return atp.InvalidReference.Errorf("The key %s is of type %s, not %s.", ref.Key.Hex(), actual, ref.KeyType)
	}
	return nil
}

// All returns every reference in a statement, the signatories first.
func All(statement atp.Statement) []atp.Ref {
	return append(statement.Signatories(), Subjects(statement)...)
}

// Subjects returns the agents that a statement names and that do not sign.
func Subjects(statement atp.Statement) []atp.Ref {
	switch statement := statement.(type) {
	case *atp.Attestation:
		return []atp.Ref{statement.To}
	case *atp.Publication:
		return statement.To
	}
	return nil
}
