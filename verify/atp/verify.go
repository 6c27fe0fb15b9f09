package atp

import (
	"bytes"
	"errors"
	"iter"
	"runtime"
	"slices"
	"sync"

	"github.com/atpx-project/atpx/verify/keys"
)

// A Form is a way to turn a document into the bytes that were signed.
type Form string

// The forms, in the order in which they are tried.
const (
	Canonical   Form = "canonical"    // RFC 8785, or RFC 8949 section 4.2.1
	AsInscribed Form = "as-inscribed" // the inscribed bytes, less the signatures
	Compact     Form = "compact"      // the same, less the white space between tokens
)

// Verified describes signatures that all hold.
type Verified struct {
	Form Form
	// Signers has an entry for each of the document's Signatures.
	Signers []Signer
}

// A Signer is a key that signed.
type Signer struct {
	Key keys.Public
	// Subkey is set when a gpg subkey signed. It may have been revoked in a
	// place that the chain cannot see.
	Subkey keys.Fingerprint
}

// Message returns the bytes to sign.
func (d *Document) Message() []byte {
	return d.message(d.canonical())
}

func (d *Document) message(unsigned []byte) []byte {
	switch d.Dialect {
	case V10:
		return slices.Concat([]byte("ATP-v1:"), unsigned)
	case February:
		return slices.Concat([]byte("ATP-v1.0:"), unsigned)
	}
	return unsigned
}

// forms yields the readings of "the document without its signatures" that the dialect allows.
func (d *Document) forms() iter.Seq2[Form, []byte] {
	return func(yield func(Form, []byte) bool) {
		switch {
		case !yield(Canonical, d.canonical()):
		case d.Encoding == CBOR && d.Dialect != V10:
			yield(AsInscribed, d.unsigned)
		case d.Dialect == V06:
			// Editors add a byte-order mark or a last newline, before signing or after.
			_ = yield(AsInscribed, bare(d.unsigned)) &&
				yield(AsInscribed, bytes.TrimPrefix(d.unsigned, []byte(byteOrderMark))) &&
				yield(AsInscribed, d.unsigned) &&
				yield(Compact, compact(d.unsigned))
		}
	}
}

// Verify checks that all signatures hold over one form. It takes the key that
// signed for each of Statement.Signatories, so an identity that supersedes
// nothing takes none. The error is an [*Error].
func (d *Document) Verify(signatories ...keys.Public) (Verified, error) {
	if fault := d.checkComplete(); fault != nil {
		return Verified{}, fault
	}
	if needed := len(d.Signatures) - len(d.ownSigners()); len(signatories) != needed {
		return Verified{}, KeyNotFound.Errorf("Verifying needs the keys of %d signatories, not %d.", needed, len(signatories))
	}
	return d.verifyFrom(0, signatories)
}

// VerifyOwnKeys checks only the signatures of an identity's own keys, which
// needs no other document. For a supersession it shows that the new keys
// agreed, and not that the old identity did. The error is an [*Error].
func (d *Document) VerifyOwnKeys() error {
	identity, ok := d.Statement.(*Identity)
	if !ok {
		return InvalidType.Errorf("The document is not an identity.")
	}
	if fault := d.checkComplete(); fault != nil {
		return fault
	}
	_, err := d.verifyFrom(len(identity.Signatories()), nil)
	return err
}

// verifyFrom checks the signatures from the given one on.
func (d *Document) verifyFrom(first int, signatories []keys.Public) (Verified, error) {
	signers := make([]Signer, 0, len(d.Signatures))
	for _, key := range signatories {
		signers = append(signers, Signer{Key: key})
	}
	for _, key := range d.ownSigners() {
		signers = append(signers, Signer{Key: key.Public})
	}

	var tried [][]byte
	var furthest int
	var cause error
	for form, unsigned := range d.forms() {
		if slices.ContainsFunc(tried, func(earlier []byte) bool { return bytes.Equal(earlier, unsigned) }) {
			continue
		}
		tried = append(tried, unsigned)
		failed, err := d.verifyMessage(d.message(unsigned), d.Signatures[first:], signers)
		if err == nil {
			return Verified{Form: form, Signers: signers}, nil
		}
		if cause == nil || failed > furthest {
			furthest, cause = failed, err
		}
	}
	key := signers[furthest].Key
	return Verified{}, InvalidSignature.Errorf(
		"The signature of the %s key %s fails (%.200v): the document changed after signing, or that key did not sign it.",
		key.Type(), d.Dialect.Spell(key.Fingerprint()), cause)
}

// verifyMessage returns the first signature that fails, and notes subkeys in signers.
func (d *Document) verifyMessage(message []byte, signatures []Signature, signers []Signer) (failed int, err error) {
	checks := make([]func() (keys.Fingerprint, error), len(signatures))
	for i, signature := range signatures {
		checks[i] = sync.OnceValues(func() (keys.Fingerprint, error) { return d.verifySignature(message, signature, signers[i].Key) })
		// Repeats compress to nothing, so they must not cost a check each.
		repeated := slices.IndexFunc(signatures[:i], func(earlier Signature) bool {
			return earlier.Key == signature.Key && bytes.Equal(earlier.Bytes, signature.Bytes)
		})
		if repeated >= 0 && bytes.Equal(signers[repeated].Key.Bytes(), signers[i].Key.Bytes()) {
			checks[i] = checks[repeated]
		}
	}
	// Each check hashes the whole message, so a long one is worth all cores.
	atOnce := 1
	if len(message) > 16<<10 {
		atOnce = runtime.GOMAXPROCS(0)
	}
	var ahead sync.WaitGroup
	defer ahead.Wait()
	for i, check := range checks {
		if i%atOnce == 0 {
			for _, later := range checks[i+1 : min(i+atOnce, len(checks))] {
				ahead.Go(func() { _, _ = later() }) // Its result is kept for its turn.
			}
		}
		if signers[i].Subkey, err = check(); err != nil {
			return i, err
		}
	}
	return 0, nil
}

func (d *Document) verifySignature(message []byte, signature Signature, key keys.Public) (subkey keys.Fingerprint, err error) {
	if key.Fingerprint() != signature.Key {
		return "", errors.New("the document names another key for it")
	}
	detail, err := key.Verify(message, signature.Bytes)
	if err == nil && detail.Lax && d.Dialect != V06 {
		return "", errors.New("ATP 1.0 takes only 64 bytes with low S")
	}
	return detail.Subkey, err
}
