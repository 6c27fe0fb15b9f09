package credential

import (
	"bytes"
	"encoding/base64"
	"slices"

	"github.com/atpx-project/atpx/internal/text/strictjson"
)

// Kind is a format of credential.
type Kind string

// A TrustProof belongs to OpenA2A's Agent Trust Protocol, which shares only
// its name with the one on Bitcoin. Package atx verifies it.
const (
	ATB        Kind = "atb"
	ATX        Kind = "atx"
	ATEP       Kind = "atep"
	TrustProof Kind = "trust-proof"
)

// MaxSize is the length in bytes of the largest credential of any kind.
const MaxSize = 64 << 10

// CheckSize refuses a credential that is empty or over MaxSize.
func CheckSize(data []byte) error {
	if len(data) > MaxSize {
		return ParseError.Errorf("the credential is over %d KiB", MaxSize>>10)
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return ParseError.Errorf("the credential is empty")
	}
	return nil
}

// marks are top-level members that give a kind away, the surest first.
var marks = []struct {
	kind  Kind
	names []string
}{
	{ATX, []string{"atcVersion"}},
	{ATEP, []string{"atep_version", "envelope_version", "credentialSubject"}},
	{TrustProof, []string{"did", "proof"}},
	{ATX, []string{"agentDid", "agentId", "atxVersion"}},
	{TrustProof, []string{"issuerDid"}},
	{ATEP, []string{"passport_id", "envelope_id", "aggregate"}},
	{ATB, []string{"payload", "certificate"}},
}

// KindOf tells from its content which verifier a credential is meant for.
// It verifies nothing. Its error is an *Error.
func KindOf(data []byte) (Kind, error) {
	if err := CheckSize(data); err != nil {
		return "", err
	}
	text := bytes.TrimSpace(data)
	if text[0] != '{' {
		if looksLikeHeader(text) {
			return ATB, nil
		}
		return "", ParseError.Errorf("this is neither a JSON object nor an ATB header; remove whatever comes before the credential")
	}
	var members strictjson.Object
	if err := strictjson.Decode(text, &members); err != nil {
		return "", ParseError.Errorf("%v", err)
	}
	for _, mark := range marks {
		if slices.ContainsFunc(mark.names, members.Has) {
			return mark.kind, nil
		}
	}
	return "", ParseError.Errorf("this is not an ATB certificate, an ATX credential, a trust proof or an ATEP passport")
}

// looksLikeHeader knows an ATB header by its name, or its value by being the
// base64 of what begins like a JSON object.
func looksLikeHeader(text []byte) bool {
	text = bytes.TrimLeft(text, `"`)
	// What comes before a fault is still decoded, and the fault is for package atb to name.
	decoded, _ := base64.RawURLEncoding.AppendDecode(nil, text)
	return bytes.HasPrefix(bytes.TrimSpace(decoded), []byte("{")) || bytes.HasPrefix(bytes.ToLower(text), []byte("x-atb-"))
}
