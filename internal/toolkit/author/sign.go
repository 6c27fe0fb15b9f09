package author

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/ecdsa"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Place is a signature that a document still lacks.
type Place struct {
	Index int
	// Name tells whose signature is meant.
	Name string
	// Keys are those that are known to fit, the best first.
	Keys []keys.Fingerprint
	// Signer is the key at hand that would fill the place, or nil.
	Signer *keystore.Key
}

// NameKey names a key in the spelling that other messages about a document have.
func (a *Author) NameKey(document *atp.Document, key *keystore.Key) string {
	return key.Spelled(a.Directory.Spell(document, key.Public.Fingerprint()))
}

// Missing returns the places that are not yet signed.
func (a *Author) Missing(document *atp.Document) []Place {
	signatories := document.Statement.Signatories()
	var places []Place
	for i, signature := range document.Signatures {
		if signature.Bytes != nil {
			continue
		}
		place, among := Place{Index: i, Keys: []keys.Fingerprint{signature.Key}}, a.signers()
		if i >= len(signatories) {
			among = slices.Concat(a.Signers, a.Held)
		} else if document.Dialect != atp.V06 {
			place.Keys = a.keysOf(document.Statement, signatories[i])
		}
		among = slices.DeleteFunc(slices.Clone(among), func(key *keystore.Key) bool { return !key.HasSecret() })
		place.Signer = choose(place.Keys, among)
		if place.Name = "a key of the attestation's author"; len(place.Keys) > 0 {
			place.Name = a.Directory.Spell(document, place.Keys[0])
		}
		places = append(places, place)
	}
	return places
}

// keysOf returns the keys that may sign for a signatory in ATP 1.0.
func (a *Author) keysOf(statement atp.Statement, ref atp.Ref) []keys.Fingerprint {
	kind := statement.Kind()
	if kind != atp.KindRevocation && kind != atp.KindWithdrawal {
		if identity := a.Directory.Resolve(ref); identity != nil {
			return fingerprints(identity)
		}
		return []keys.Fingerprint{ref.Key}
	}

	// These two can be signed by a key from another of the agent's documents.
	if withdrawn := a.Directory.Withdrawn(ref.Location); withdrawn != nil && kind == atp.KindWithdrawal {
		ref = withdrawn.Statement.Signatories()[0]
	}
	var fitting []keys.Fingerprint
	switch owner := a.Directory.Owner(ref.Key); {
	case owner != nil && owner.Indexed && kind == atp.KindRevocation:
		return owner.EverHeld
	case owner != nil && owner.Indexed:
		return fingerprints(owner.Current().Identity())
	case owner != nil:
		fitting = fingerprints(owner.Current().Identity())
	case ref.Key != "":
		fitting = append(fitting, ref.Key)
	}
	// Only an index knows them all, so without one any key that the user chose is tried.
	for _, signer := range a.Signers {
		fitting = append(fitting, signer.Public.Fingerprint())
	}
	return fitting
}

// Signable returns the missing places that a key at hand can fill. It fails if
// there are none, or if a key that the user chose fills none.
func (a *Author) Signable(document *atp.Document) ([]Place, error) {
	missing := a.Missing(document)
	if len(missing) == 0 {
		return nil, errors.New("the document has all its signatures already")
	}
	wanted := missing[0].Name
	places := slices.DeleteFunc(missing, func(p Place) bool { return p.Signer == nil })
	for _, signer := range a.Signers {
		if signer.HasSecret() && !slices.ContainsFunc(places, func(p Place) bool { return p.Signer == signer }) {
			return nil, fmt.Errorf("the document asks for no signature by %s; if it is a further key of a signer, pass that --identity file", a.NameKey(document, signer))
		}
	}
	if len(places) == 0 {
		return nil, fmt.Errorf("no private key here can sign for %s; import it, or name it with --signer", wanted)
	}
	return places, nil
}

// Sign fills places that [Author.Signable] returned.
func (a *Author) Sign(document *atp.Document, places []Place) error {
	for _, place := range places {
		private, err := place.Signer.Unlock(a.Passphrase)
		if err != nil {
			return err
		}
		if err := document.Sign(private, place.Index); err != nil {
			return err
		}
	}
	return a.check(document)
}

// AddSignature takes a signature of the document's Message that was made
// elsewhere, as a file holds it, and puts it wherever it verifies.
func (a *Author) AddSignature(document *atp.Document, file []byte) error {
	readings := readSignature(file)
	var added bool
	var unknown keys.Fingerprint
	for _, place := range a.Missing(document) {
		for _, fingerprint := range place.Keys {
			key, known := a.publicKey(document, fingerprint)
			if !known {
				unknown = fingerprint
				continue
			}
			for _, signature := range readings {
				if document.AddSignature(key, normalise(key.Type(), signature), place.Index) == nil {
					added = true
				}
			}
		}
	}
	switch {
	case added:
		return a.check(document)
	case unknown != "":
		return a.errNoPublicKey(document, unknown)
	}
	return errors.New("this is no signature that the document lacks; sign exactly the bytes that --bytes-out writes")
}

// Merge takes the signatures from a copy of the document that was signed separately.
func (a *Author) Merge(document, other *atp.Document) error {
	if document.Encoding != other.Encoding || !bytes.Equal(document.Message(), other.Message()) {
		return errors.New("this is another document, not a copy")
	}
	for _, place := range a.Missing(document) {
		signature := other.Signatures[place.Index]
		if signature.Bytes == nil {
			continue
		}
		key, known := a.publicKey(document, signature.Key)
		if !known {
			return a.errNoPublicKey(document, signature.Key)
		}
		if err := document.AddSignature(key, signature.Bytes, place.Index); err != nil {
			return err
		}
	}
	return a.check(document)
}

func (a *Author) errNoPublicKey(document *atp.Document, key keys.Fingerprint) error {
	return fmt.Errorf("the signature may be by %s, whose public key is not known here; pass its --identity file", a.Directory.Spell(document, key))
}

func (a *Author) publicKey(document *atp.Document, fingerprint keys.Fingerprint) (keys.Public, bool) {
	if identity, ok := document.Statement.(*atp.Identity); ok {
		if key, listed := identity.Key(fingerprint); listed {
			return key, true
		}
	}
	if key, known := a.Directory.PublicKey(fingerprint); known {
		return key, true
	}
	if key := choose([]keys.Fingerprint{fingerprint}, slices.Concat(a.Signers, a.Held)); key != nil {
		return key.Public, true
	}
	return keys.Public{}, false
}

// CheckEarlier refuses a draft that has changed since someone signed it. It
// returns the indexes of the signatures whose keys are not known here.
func (a *Author) CheckEarlier(document *atp.Document) (unchecked []int, err error) {
	for i, signature := range document.Signatures {
		if signature.Bytes == nil {
			continue
		}
		key, known := a.publicKey(document, signature.Key)
		if !known {
			unchecked = append(unchecked, i)
		} else if trial := *document; trial.AddSignature(key, signature.Bytes, i) != nil {
			return nil, fmt.Errorf("signature %d does not hold: the draft changed after signing, or that key did not sign it; ask for a new draft", i+1)
		}
	}
	return unchecked, nil
}

// check refuses a finished document that is known to be invalid.
func (a *Author) check(document *atp.Document) error {
	if len(a.Missing(document)) > 0 {
		return nil
	}
	_, err := a.Directory.Verify(document)
	if errors.Is(err, atp.ErrUnknownSigner) {
		return nil
	}
	return err
}

// readSignature returns every way to read a signature file: as bytes, hex,
// base64 or gpg armor. Guessing is safe, because only one of them can verify.
func readSignature(file []byte) [][]byte {
	readings := [][]byte{file}
	text, err := userfile.Text(file)
	if err != nil {
		return readings
	}
	add := func(signature []byte, err error) {
		if err == nil {
			readings = append(readings, signature)
		}
	}
	word := strings.Join(strings.Fields(string(text)), "")
	add(hex.DecodeString(strings.TrimPrefix(strings.ToLower(word), "0x")))
	add(base64.RawStdEncoding.DecodeString(strings.TrimRight(word, "=")))
	add(base64.RawURLEncoding.DecodeString(strings.TrimRight(word, "=")))
	add(keystore.Dearmor(text))
	return readings
}

// normalise respells a secp256k1 signature as 64 bytes with a low S. Other
// tools write DER and either S, which ATP 1.0 refuses.
func normalise(keyType keys.Type, signature []byte) []byte {
	if keyType != keys.Secp256k1 {
		return signature
	}
	var r, s btcec.ModNScalar
	if parsed, err := ecdsa.ParseDERSignature(signature); err == nil {
		r, s = parsed.R(), parsed.S()
	} else if len(signature) == 64 {
		r.SetByteSlice(signature[:32])
		s.SetByteSlice(signature[32:])
	}
	if s.IsOverHalfOrder() {
		s.Negate()
	}
	rBytes, sBytes := r.Bytes(), s.Bytes()
	return append(rBytes[:], sBytes[:]...)
}
