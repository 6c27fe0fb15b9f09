package atp

import (
	"github.com/go-json-experiment/json"
)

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
