package httpsig

import (
	"net/http"
	"strings"

	"github.com/dunglas/httpsfv"

	"github.com/atpx-project/atpx/verify/keys"
)

// A signature is what a request's headers claim.
type signature struct {
	input            httpsfv.InnerList
	created, expires int64
	nonce            string
	key              keys.Fingerprint
	bytes            []byte
}

// parse finds the one signature that has our tag.
func parse(header http.Header) (*signature, error) {
	inputs, err := readDictionary(header, "Signature-Input")
	if err != nil {
		return nil, err
	}
	values, err := readDictionary(header, "Signature")
	if err != nil {
		return nil, err
	}
	var ours []*signature
	for _, label := range inputs.Names() {
		member, _ := inputs.Get(label)
		if input, ok := member.(httpsfv.InnerList); ok {
			if its, _ := parameter[string](input, "tag"); its == tag {
				ours = append(ours, &signature{input: input, bytes: bytesMember(values, label)})
			}
		}
	}
	if len(ours) != 1 {
		return nil, RuleFormat.errorf("the request needs one signature with tag=%q, and has %d", tag, len(ours))
	}
	if len(ours[0].bytes) == 0 {
		return nil, RuleFormat.errorf("the header Signature has no bytes under the label that Signature-Input gives")
	}
	return ours[0], ours[0].readParameters()
}

func (s *signature) readParameters() (err error) {
	var hasCreated, hasExpires bool
	s.created, hasCreated = parameter[int64](s.input, "created")
	s.expires, hasExpires = parameter[int64](s.input, "expires")
	if !hasCreated || !hasExpires {
		return RuleFormat.errorf("the signature needs created and expires, in whole Unix seconds")
	}
	if s.nonce, _ = parameter[string](s.input, "nonce"); s.nonce == "" {
		return RuleFormat.errorf("the signature needs a nonce, in quotes")
	}
	keyID, _ := parameter[string](s.input, "keyid")
	if s.key, err = keys.ParseFingerprint(keyID); err != nil {
		return RuleFormat.errorf("the keyid %v", err)
	}
	return nil
}

func parameter[T any](input httpsfv.InnerList, name string) (T, bool) {
	value, _ := input.Params.Get(name)
	typed, ok := value.(T)
	return typed, ok
}

// readDictionary reads a structured field. One that is absent is empty.
func readDictionary(header http.Header, name string) (*httpsfv.Dictionary, error) {
	text := strings.Join(header.Values(name), ", ")
	dictionary, err := httpsfv.UnmarshalDictionary([]string{text})
	if err != nil {
		return nil, RuleFormat.errorf("the header %s is no structured dictionary: %v", name, err)
	}
	// Of a repeated name the parser keeps the last, where another reader may
	// take the first. What was dropped shows as a separator less.
	separators := func(text string) int { return strings.Count(text, ",") + strings.Count(text, ";") }
	if kept, err := httpsfv.Marshal(dictionary); err != nil || separators(kept) != separators(text) {
		return nil, RuleFormat.errorf("the header %s repeats a label or a parameter", name)
	}
	return dictionary, nil
}

// bytesMember is nil unless the member is a byte sequence.
func bytesMember(dictionary *httpsfv.Dictionary, label string) []byte {
	member, _ := dictionary.Get(label)
	item, _ := member.(httpsfv.Item)
	value, _ := item.Value.([]byte)
	return value
}
