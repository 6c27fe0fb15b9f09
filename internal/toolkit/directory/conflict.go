package directory

import (
	"cmp"
	"slices"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Conflict says why a document would not count after one of the user's own.
type Conflict struct {
	With Sent
	// Code is empty for a duplicate.
	Code atp.Code
}

var conflictEffects = map[atp.Code]string{
	"":                  "says the same",
	atp.IdentityRevoked: "revokes an agent that signs it",
	atp.KeySuperseded:   "replaces the key or the identity that it is signed by",
	atp.DuplicateKey:    "gives one of its keys to another agent",
	atp.StaleSequence:   "has that sequence number or a higher one",
}

// Effect says what the other document does, as in "It comes after one which ...".
func (c *Conflict) Effect() string {
	return conflictEffects[c.Code]
}

// Conflict returns what keeps a document from counting after the earlier ones,
// or nil. It needs no index, and so sees only what these documents do to each other.
func (d *Directory) Conflict(document *atp.Document, earlier []Sent) *Conflict {
	digest := document.Digest()
	if i := slices.IndexFunc(earlier, func(sent Sent) bool { return sent.Digest() == digest }); i >= 0 {
		return &Conflict{With: earlier[i]}
	}
	for _, sent := range earlier {
		var code atp.Code
		switch first := sent.Statement.(type) {
		case *atp.Revocation:
			if d.isRevokedBy(document, sent, earlier) {
				code = atp.IdentityRevoked
			}
		case *atp.Identity:
			if d.isReplacedBy(document, sent, earlier) {
				code = atp.KeySuperseded
			} else if takesKeyOf(document, sent.Document) {
				code = atp.DuplicateKey
			}
		case *atp.Heartbeat:
			if second, ok := document.Statement.(*atp.Heartbeat); ok && second.From.Key == first.From.Key && second.Sequence <= first.Sequence {
				code = atp.StaleSequence
			}
		}
		if code != "" {
			return &Conflict{With: sent, Code: code}
		}
	}
	return nil
}

// isRevokedBy reports whether a revocation ends one of the document's signatories.
// As in the index, a key-compromised revocation may still follow a defunct one.
func (d *Directory) isRevokedBy(document *atp.Document, revocation Sent, earlier []Sent) bool {
	first := revocation.Statement.(*atp.Revocation)
	if second, ok := document.Statement.(*atp.Revocation); ok && second.Reason == atp.KeyCompromised && first.Reason != atp.KeyCompromised {
		return false
	}
	ended := d.keysRevokedBy(revocation, earlier)
	for i, ref := range document.Statement.Signatories() {
		if ended[ref.Key] || ended[document.Signatures[i].Key] {
			return true
		}
	}
	return false
}

// keysRevokedBy returns the known keys of the agent that a document revokes, unless that is scheduled for later.
func (d *Directory) keysRevokedBy(sent Sent, earlier []Sent) map[keys.Fingerprint]bool {
	revocation, ok := sent.Statement.(*atp.Revocation)
	if !ok || !d.isDue(revocation.NotBefore) {
		return nil
	}
	return keysLinkedTo(revocation.Target.Key, d.identities(earlier))
}

// keysLinkedTo returns a key with all that some identities show to be of the same agent.
func keysLinkedTo(first keys.Fingerprint, identities []Record) map[keys.Fingerprint]bool {
	found := map[keys.Fingerprint]bool{first: true}
	for before := 0; before < len(found); {
		before = len(found)
		for _, identity := range identities {
			if linked := linkedKeys(identity); slices.ContainsFunc(linked, func(key keys.Fingerprint) bool { return found[key] }) {
				for _, key := range linked {
					found[key] = true
				}
			}
		}
	}
	return found
}

// linkedKeys returns the keys that an identity shows to be one agent's.
func linkedKeys(identity Record) (linked []keys.Fingerprint) {
	for _, ref := range identity.Statement.Signatories() {
		linked = append(linked, ref.Key)
	}
	for _, signature := range identity.Signatures {
		linked = append(linked, signature.Key)
	}
	return linked
}

// identities returns the identities in the directory, the journal and more.
func (d *Directory) identities(more []Sent) []Record {
	records := slices.Concat(d.records(), recordsOf(d.journal), recordsOf(more))
	return slices.DeleteFunc(records, func(r Record) bool { _, ok := r.Statement.(*atp.Identity); return !ok })
}

// isReplacedBy reports that a document conflicts with a supersession, or is signed by a key that it drops.
func (d *Directory) isReplacedBy(document *atp.Document, supersession Sent, earlier []Sent) bool {
	target := d.replacedBy(supersession)
	if target == nil || document.Statement.Kind() == atp.KindRevocation { // Any key that an agent ever held can end it.
		return false
	}
	replaced := slices.DeleteFunc(d.identities(earlier), func(r Record) bool { return !d.means(*target, r) })
	for i, ref := range document.Statement.Signatories() {
		namesIt, certain := reference.Same(ref, *target)
		if !certain {
			namesIt = slices.ContainsFunc(replaced, func(r Record) bool { return d.means(ref, r) })
		}
		if document.Statement.Kind() == atp.KindSupersession {
			return namesIt
		}
		signer := cmp.Or(document.Signatures[i].Key, ref.Key) // A draft may not say yet.
		holds := func(r Record) bool { _, held := r.Identity().Key(signer); return held }
		if !namesIt && signer != target.Key && signer != supersession.Signatures[0].Key && !slices.ContainsFunc(replaced, holds) {
			continue
		}
		last := Record{Document: supersession.Document}
		for _, next := range d.successors(last, earlier) {
			last.Document = next.Document
		}
		if !holds(last) {
			return true
		}
	}
	return false
}

// takesKeyOf reports that both are first identities, and that the document lists a key that signed the other.
func takesKeyOf(document, other *atp.Document) bool {
	return document.Statement.Kind() == atp.KindIdentity && other.Statement.Kind() == atp.KindIdentity &&
		slices.ContainsFunc(document.Statement.(*atp.Identity).Keys, func(key atp.Key) bool { return other.Signed(key.Fingerprint()) })
}
