package atep

import (
	"cmp"
	"encoding/hex"
	"errors"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/didkey"
	"github.com/atpx-project/atpx/verify/keys"
)

const version = "1.0"

// carrier is a passport with the signature that vouches for it. All that it
// holds, apart from the algorithm and the signature, is among the signed bytes.
type carrier struct {
	passport   *fullPassport
	envelope   *envelope // or nil
	subjectDID string
	// issued are the times that must be recent. starts must only have come, and
	// ends must not have passed.
	issued, starts, ends []time.Time

	signed               body
	algorithm, signature string
}

type platform struct {
	Platform string `json:"platform"`
	URL      string `json:"platform_url"`
}

type envelope struct {
	Version   string         `json:"envelope_version"`
	Format    string         `json:"format"`
	IssuedAt  time.Time      `json:"issued_at"`
	ExpiresAt time.Time      `json:"expires_at"`
	Issuer    platform       `json:"issuer"`
	Payload   jsontext.Value `json:"payload"`
	Subject   struct {
		PassportID string `json:"passport_id"`
		Tier       Tier   `json:"trust_tier"`
	} `json:"subject"`
	Signature struct {
		Algorithm string `json:"algorithm"`
		Value     string `json:"value"`
	} `json:"signature"`
}

// wrapper is a W3C Verifiable Credential.
type wrapper struct {
	ValidFrom  time.Time `json:"validFrom"`
	ValidUntil time.Time `json:"validUntil"`
	Subject    struct {
		DID      string         `json:"id"`
		Passport jsontext.Value `json:"atep_passport"`
	} `json:"credentialSubject"`
}

func parse(data []byte) (*carrier, error) {
	if err := credential.CheckSize(data); err != nil {
		return nil, err
	}
	var members strictjson.Object
	if err := decode(data, &members); err != nil {
		return nil, err
	}
	switch {
	case members.Has("envelope_version"):
		return parseEnvelope(data)
	case members.Has("credentialSubject"):
		// Nothing that is checked covers the wrapper, so only its passport is read.
		w, err := parseWrapper(data)
		if err != nil {
			return nil, err
		}
		return parseSignedPassport(w.Subject.Passport)
	case members["aggregate"].Kind() == 't':
		return nil, errors.New("an aggregate lacks the signed passports behind its figures; check each of those instead")
	}
	return parseSignedPassport(data)
}

func parseSignedPassport(data []byte) (*carrier, error) {
	p, err := parsePassport(data)
	if err != nil {
		return nil, err
	}
	signed, err := bodyWithout(data, "/issuer/signature")
	return &carrier{
		passport: p, issued: []time.Time{p.UpdatedAt, p.Issuer.IssuedAt},
		signed: signed, algorithm: algorithmHMAC, signature: p.Issuer.Signature,
	}, err
}

func parseEnvelope(data []byte) (*carrier, error) {
	var e envelope
	if err := decode(data, &e); err != nil {
		return nil, err
	}
	if e.Version != version {
		return nil, credential.UnsupportedVersion.Errorf("envelope_version is %.40q, not %s", e.Version, version)
	}
	if e.IssuedAt.IsZero() || e.ExpiresAt.IsZero() || !strictjson.Present(e.Payload) {
		return nil, credential.ParseError.Errorf("the envelope lacks issued_at, expires_at or payload")
	}
	c := &carrier{
		envelope: &e, issued: []time.Time{e.IssuedAt}, ends: []time.Time{e.ExpiresAt},
		algorithm: e.Signature.Algorithm, signature: e.Signature.Value,
	}
	payload, err := c.unwrapPayload()
	if err != nil {
		return nil, err
	}
	if c.passport, err = parsePassport(payload); err != nil {
		return nil, err
	}
	c.issued = append(c.issued, c.passport.UpdatedAt, c.passport.Issuer.IssuedAt)
	c.signed, err = bodyWithout(data, "/signature")
	return c, err
}

// unwrapPayload returns the passport in the envelope, and keeps what a wrapper
// around it says, which the envelope's signature covers.
func (c *carrier) unwrapPayload() ([]byte, error) {
	switch c.envelope.Format {
	case "atep_native":
		return c.envelope.Payload, nil
	case "w3c_vc":
		w, err := parseWrapper(c.envelope.Payload)
		if err != nil {
			return nil, err
		}
		c.subjectDID, c.starts = w.Subject.DID, append(c.starts, w.ValidFrom)
		c.ends = append(c.ends, cmp.Or(w.ValidUntil, c.envelope.ExpiresAt))
		return w.Subject.Passport, nil
	}
	return nil, credential.ParseError.Errorf("the envelope's format is %.40q, not atep_native or w3c_vc", c.envelope.Format)
}

func parseWrapper(data []byte) (*wrapper, error) {
	var w wrapper
	if err := decode(data, &w); err != nil {
		return nil, err
	}
	if !strictjson.Present(w.Subject.Passport) {
		return nil, credential.ParseError.Errorf("the W3C credential has no credentialSubject.atep_passport")
	}
	return &w, nil
}

func decode(data []byte, target any) error {
	if err := strictjson.DecodeISOTimes(data, target); err != nil {
		return credential.ParseError.Errorf("%v", err)
	}
	return nil
}

func (c *carrier) signer() platform {
	if c.envelope != nil {
		return c.envelope.Issuer
	}
	return c.passport.Issuer.platform
}

// subjectKeys returns the keys that it could read, even with an error.
func (c *carrier) subjectKeys() ([]keys.Fingerprint, error) {
	named := didkey.Fingerprints(c.subjectDID)
	if c.passport.Identity == nil || c.passport.Identity.PublicKey == "" {
		return named, nil
	}
	key, err := ParseKey(c.passport.Identity.PublicKey)
	if err != nil {
		return named, errors.New("identity.public_key is not an Ed25519 key in PEM, so it proves no link to an agent")
	}
	return append(named, key.Fingerprint()), nil
}

// Compact returns a passport or an envelope without what no signature covers
// and no check reads, which anyone can add. Numbers and strings stay as they are
// written, since a platform may have signed them so. It verifies nothing.
func Compact(data []byte) ([]byte, error) {
	c, err := parse(data)
	if err != nil {
		return nil, err
	}
	signature := hex.EncodeToString(decodeSignature(c.signature))
	if c.envelope != nil {
		return replaced(data, map[string]string{"algorithm": c.algorithm, "value": signature}, "signature")
	}
	if w, err := parseWrapper(data); err == nil {
		data = w.Subject.Passport
	}
	return replaced(data, signature, "issuer", "signature")
}

// replaced returns an object, without white space, with a value in place of the member at path.
func replaced(data []byte, value any, path ...string) ([]byte, error) {
	if len(path) == 0 {
		return json.Marshal(value)
	}
	var members strictjson.Object
	err := decode(data, &members)
	if err != nil {
		return nil, err
	}
	if members == nil {
		return nil, credential.ParseError.Errorf("there is no %s", path[0])
	}
	if members[path[0]], err = replaced(members[path[0]], value, path[1:]...); err != nil {
		return nil, err
	}
	return json.Marshal(members, json.Deterministic(true), jsontext.PreserveRawStrings(true))
}
