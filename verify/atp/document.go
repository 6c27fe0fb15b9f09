// Package atp reads, verifies, drafts and signs documents of the Agent Trust
// Protocol. Versions 0.6 and 1.0, in JSON and CBOR, share one model.
//
// To read, start with [Decode], then call [Document.Verify] with the signers'
// keys or [Document.VerifyWith] with their identity documents. To write, start
// with [Draft], then call [Document.Sign] and [Document.Bytes]. What a document
// says is its [Statement]. A broken rule is an [*Error] with a stable [Code].
//
// The package judges shapes and signatures. Whether a key still spoke for its
// agent is a question about the chain, which an indexer answers.
package atp

import (
	"crypto/sha256"
	"encoding/base64"

	"github.com/go-json-experiment/json"

	"github.com/atpx-project/atpx/verify/keys"
)

// A Dialect is a version of the protocol, as one group of signers writes it.
type Dialect string

// The dialects. February is the 1.0 that the protocol's own client writes.
const (
	V06      Dialect = "0.6"
	V10      Dialect = "1.0"
	February Dialect = "1.0-february"
)

// Spell prints the fingerprint of a key that a document in d introduced.
func (d Dialect) Spell(fingerprint keys.Fingerprint) string {
	if d == V06 {
		return fingerprint.Hex()
	}
	return fingerprint.Base64()
}

// An Encoding is JSON or CBOR.
type Encoding string

// The encodings.
const (
	JSON Encoding = "json"
	CBOR Encoding = "cbor"
)

// A Document is a statement with its signatures. Treat the fields as
// read-only: they describe the signed bytes and do not change them.
type Document struct {
	Dialect   Dialect
	Encoding  Encoding
	Statement Statement
	// Created is the Unix time that the author claims, or 0. Decide nothing by it.
	Created int64
	// Signatures has one entry for each of Statement.Signatories, in order,
	// and then one for each of an identity's own keys that must sign.
	Signatures []Signature

	body     []byte // as inscribed, once expanded
	unsigned []byte // body without its signatures
	// canonical returns unsigned in canonical form. It is computed on first use.
	canonical func() []byte
}

// A Signature is one place for a signature. In a draft, Bytes may be nil, and
// so may Key where the signatory is free to choose among its keys.
type Signature struct {
	Key   keys.Fingerprint
	Bytes []byte
}

// ContentType returns the type under which to inscribe the document.
func (d *Document) ContentType() string {
	if d.Dialect == V06 {
		return "application/" + string(d.Encoding)
	}
	return "application/atp.v1+" + string(d.Encoding)
}

// Bytes returns the document as it was read or, once drafted or signed here,
// in canonical form.
func (d *Document) Bytes() []byte {
	return d.body
}

// Digest identifies what is said, apart from signatures and layout. Of the
// documents that share one, only the first valid one counts.
func (d *Document) Digest() [sha256.Size]byte {
	return sha256.Sum256(d.canonical())
}

// ID returns the document ID, by which a [Location] can name the document
// without a transaction. It covers the signatures.
func (d *Document) ID() string {
	sum := sha256.Sum256(d.Encoding.codec().canonical(d.body))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// Display returns an inscribed body as JSON, valid document or not, with the
// byte strings of CBOR spelled as its version spells them. It returns nil if
// the body is malformed.
func Display(contentType, contentEncoding string, body []byte) []byte {
	encoding, body, _, err := recognize(contentType, contentEncoding, body)
	if err != nil {
		return nil
	}
	members, fault := encoding.codec().parse(body)
	switch {
	case fault != nil:
		return nil
	case encoding == JSON:
		return compact(body)
	case members["v"] == "0.6":
		return displayJSON(members, V06)
	}
	return displayJSON(members, V10)
}

func displayJSON(value any, dialect Dialect) []byte {
	spell := json.MarshalFunc(func(raw []byte) ([]byte, error) { return json.Marshal(dialect.spellBinary(raw)) })
	return must(json.Marshal(value, json.Deterministic(true), json.WithMarshalers(spell)))
}
