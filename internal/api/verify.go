package api

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strings"
)

// DocumentBytes reads a document that is a member of a request: an object, or
// a string with its text or its bytes in hex or base64. It takes an object byte
// for byte, since its layout may be signed.
func DocumentBytes(member json.RawMessage) []byte {
	var text string
	if json.Unmarshal(member, &text) != nil {
		return member
	}
	if decoded, err := hex.DecodeString(strings.TrimSpace(text)); err == nil { // First, as hex could pass for base64.
		return decoded
	}
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if decoded, err := encoding.DecodeString(strings.TrimRight(text, "=\r\n")); err == nil {
			return decoded
		}
	}
	return []byte(text)
}

// VerifyCredential judges a credential, given as an object or as a string that holds it, and stores nothing.
func (c *Client) VerifyCredential(ctx context.Context, credential json.RawMessage) (Report, error) {
	submission, err := ParseSubmission(unquoted([]byte(credential)))
	if err != nil {
		return Report{}, err
	}
	body, err := submission.Encode()
	if err != nil {
		return Report{}, err
	}
	return call[Report](ctx, c, http.MethodPost, "/verify/credential", json.RawMessage(body))
}
