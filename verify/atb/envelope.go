package atb

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
	"github.com/atpx-project/atpx/verify/internal/falcon"
)

const algorithm = "Falcon-1024"

// envelope carries a certificate or a registry. Only the payload is signed.
type envelope struct {
	Payload   jsontext.Value `json:"payload"`
	Algorithm string         `json:"alg"`
	KeyID     string         `json:"kid"`
	Signature string         `json:"sig"`
}

// open reads an envelope, and leaves its payload as the signed bytes. The
// payload's members are read from those, so what is read is what is signed.
func open(data []byte, payload any) (*envelope, error) {
	var e envelope
	if err := strictjson.Decode(data, &e); err != nil {
		return nil, err
	}
	if e.Payload.Kind() != '{' {
		return nil, errors.New("the envelope has no payload object")
	}
	var err error
	if e.Payload, err = strictjson.Canonical(e.Payload); err != nil {
		return nil, err
	}
	return &e, strictjson.DecodeISOTimes(e.Payload, payload)
}

func (e *envelope) checkSignature(key Key) error {
	if e.Algorithm != algorithm {
		return credential.SignatureInvalid.Errorf("the algorithm is %.40q, not %s", e.Algorithm, algorithm)
	}
	if e.KeyID != key.ID() {
		return credential.SignatureInvalid.Errorf("the envelope names key %.40q, not %s", e.KeyID, key.ID())
	}
	signature, err := anybase64.Decode(e.Signature)
	if err != nil {
		return credential.SignatureInvalid.Errorf("the signature is not base64url")
	}
	if err := falcon.Verify(key.raw, e.Payload, signature); err != nil {
		return credential.SignatureInvalid.Errorf("the signature is not that of key %s over this payload: %v", key.ID(), err)
	}
	return nil
}

// unwrap returns the envelope's JSON from any form in which a certificate
// travels: that JSON, the bench's reply, a header's value or its whole line.
func unwrap(data []byte) ([]byte, error) {
	data = bytes.TrimSpace(data)
	if !bytes.HasPrefix(data, []byte("{")) {
		return decodeHeader(string(data))
	}
	var reply struct {
		Certificate string         `json:"certificate"`
		Payload     jsontext.Value `json:"payload"`
	}
	if err := strictjson.Decode(data, &reply); err != nil {
		return nil, err
	}
	if reply.Payload == nil && reply.Certificate != "" {
		return decodeHeader(reply.Certificate)
	}
	return data, nil
}

func decodeHeader(text string) ([]byte, error) {
	text = strings.Trim(text, `"`) // As jq prints it.
	if name, value, isLine := strings.Cut(text, ":"); isLine {
		if !strings.EqualFold(name, "X-ATB-Credential") && !strings.EqualFold(name, "X-ATB-ZK-Credential") {
			return nil, fmt.Errorf("%.40q is not an ATB header", name)
		}
		text = value
	}
	data, err := anybase64.Decode(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, errors.New("the header's value is not base64url")
	}
	return data, nil
}

// Compact returns a certificate as its envelope's JSON, without what no
// signature covers and no check reads, which anyone can add. It verifies nothing.
func Compact(data []byte) ([]byte, error) {
	e, _, err := parse(data)
	if err != nil {
		return nil, err
	}
	signature, err := anybase64.Decode(e.Signature)
	if err != nil {
		return nil, err
	}
	e.Signature = base64.RawURLEncoding.EncodeToString(signature)
	return strictjson.Canonical(e)
}
