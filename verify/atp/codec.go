package atp

import "slices"

// A codec is what differs between JSON and CBOR. Values are map[string]any,
// []any, string, []byte (in CBOR), int64, float64, bool and nil.
type codec interface {
	// outline lists the members of the top-level map. It overlooks the faults
	// that parse finds, so that a faulty document is still known as ATP's.
	outline(body []byte) ([]span, *Error)
	// parse refuses all that would let two documents share one signature.
	parse(body []byte) (map[string]any, *Error)
	// cut returns body without one of the members that outline listed.
	cut(body []byte, members []span, index int) []byte
	// canonical rewrites bytes that parse accepts.
	canonical(body []byte) []byte
	// encode writes a value in canonical form.
	encode(value any) ([]byte, error)
}

// A span is a top-level member, from the start of its name to the end of its value.
type span struct {
	name       string
	text       string // the value, if isText
	isText     bool
	start, end int
}

func (e Encoding) codec() codec {
	if e == CBOR {
		return cborCodec{}
	}
	return jsonCodec{}
}

// claimedKind returns the ATP type that the members name, if they look like a document.
func claimedKind(members []span) (kind Kind, ok bool) {
	hasVersion := slices.ContainsFunc(members, func(m span) bool { return m.name == "v" && m.isText })
	for _, m := range members {
		if m.name == "t" && newStatement(Kind(m.text)) != nil {
			return Kind(m.text), hasVersion
		}
	}
	return "", false
}

func errTooDeep() *Error {
	return SizeExceeded.Errorf("The document is nested more than %d deep.", maxDepth)
}

func errLargeNumber() *Error {
	return MalformedDocument.Errorf("A number is beyond ±(2^53−1), where readers round differently.")
}
