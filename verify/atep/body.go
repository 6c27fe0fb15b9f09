package atep

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// body is what a signature covers, in each spelling that an issuer may have
// signed. The draft fixes only sorted names and no white space: one issuer signs
// 1.0 and "\u00e9" where another signs 1 and "é". All spell the same JSON value,
// and the first is that of RFC 8785.
type body [][]byte

var spellings = [][]jsontext.Options{
	{jsontext.CanonicalizeRawInts(true), jsontext.CanonicalizeRawFloats(true)},
	{jsontext.PreserveRawStrings(true)}, // every token as written
	{},                                  // numbers as written, in text that was escaped only for transport
}

// bodyWithout returns the body of a document whose signature is at a pointer.
func bodyWithout(data []byte, signature jsontext.Pointer) (body, error) {
	var b body
	for _, options := range spellings {
		text, err := jsontext.AppendFormat(nil, data, append(slices.Clip(options), jsontext.ReorderRawObjects(true))...)
		if err == nil {
			text, err = cutMember(text, signature)
		}
		if err != nil {
			return nil, credential.ParseError.Errorf("%v", err)
		}
		b = append(b, text)
	}
	return slices.CompactFunc(b, bytes.Equal), nil
}

// digest is the same whichever spelling was signed or sent.
func (b body) digest() string { return credential.Digest(b[0]) }

// cutMember takes a member, at most two deep, out of JSON that has no white
// space. Every other byte stays as it is.
func cutMember(text []byte, member jsontext.Pointer) ([]byte, error) {
	var previous, start, end int64
	err := strictjson.Walk(text, func(_ jsontext.Token, decoder *jsontext.Decoder) (err error) {
		// The first token at a pointer is the member's name.
		if end == 0 && decoder.StackDepth() <= 2 && decoder.StackPointer() == member {
			err = decoder.SkipValue()
			start, end = previous, decoder.InputOffset()
		}
		previous = decoder.InputOffset()
		return err
	})
	if isFirstOfSeveral := end > 0 && text[start] != ',' && text[end] == ','; isFirstOfSeveral {
		end++
	}
	return slices.Concat(text[:start], text[end:]), err
}
