package userfile

import (
	"bytes"
	"encoding/hex"
	"unicode/utf8"

	"github.com/atpx-project/atpx/verify/atp"
)

// Document reads a signed document from a file or a pasted text: JSON, CBOR,
// or CBOR spelled as hex. The error is an *atp.Error.
func Document(data []byte) (*atp.Document, error) {
	return readDocument(data, func(encoding atp.Encoding, body []byte) (*atp.Document, error) {
		// Under ATP's own content type every body gets a verdict.
		return atp.Decode("application/atp.v1+"+string(encoding), "", body)
	})
}

// Draft is Document for one that may still lack signatures.
func Draft(data []byte) (*atp.Document, error) {
	return readDocument(data, atp.DecodeDraft)
}

func readDocument(data []byte, decode func(atp.Encoding, []byte) (*atp.Document, error)) (*atp.Document, error) {
	if isCBOR(data) {
		document, err := decode(atp.CBOR, data)
		// An editor may have ended the file with a newline.
		for _, newline := range []string{"\n", "\r\n"} {
			if body, ok := bytes.CutSuffix(data, []byte(newline)); ok && err != nil {
				if document, err := decode(atp.CBOR, body); err == nil {
					return document, nil
				}
			}
		}
		return document, err
	}
	text, err := Text(data)
	if err != nil {
		return nil, atp.MalformedDocument.Errorf("This cannot be read: %v.", err)
	}
	if raw, err := hex.DecodeString(string(bytes.Join(bytes.Fields(text), nil))); err == nil && isCBOR(raw) {
		return decode(atp.CBOR, raw)
	}
	if bytes.HasPrefix(bytes.TrimSpace(data), text) {
		text = data // Clean UTF-8 stays whole, as its last newline may be signed.
	}
	document, err := decode(atp.JSON, text)
	if err != nil && len(text) > 0 && text[0] >= utf8.RuneSelf && !bytes.HasPrefix(text, []byte("\ufeff")) {
		return nil, atp.MalformedDocument.Errorf("This is neither JSON nor CBOR. If it was CBOR, it has been saved as text, which damages it.")
	}
	return document, err
}

// isCBOR reports whether data starts as a CBOR map or the tag that announces CBOR.
func isCBOR(data []byte) bool {
	return len(data) > 0 && data[0]>>5 == 5 || bytes.HasPrefix(data, []byte{0xd9, 0xd9, 0xf7})
}
