package atp

import (
	"errors"
	"math"
	"slices"

	"github.com/fxamacker/cbor/v2"
)

type cborCodec struct{}

const (
	cborMap           = 5
	cborTag           = 6
	cborIndefiniteMap = 0xbf
	cborBreak         = 0xff
	cborUndefined     = 23
)

var (
	lenientCBOR = must(cbor.DecOptions{
		MaxNestedLevels:  maxDepth,
		MaxArrayElements: MaxSize,
		MaxMapPairs:      MaxSize,
		UTF8:             cbor.UTF8DecodeInvalid,
	}.DecMode())
	strictCBOR = must(cbor.DecOptions{
		MaxNestedLevels:  maxDepth,
		MaxArrayElements: MaxSize,
		MaxMapPairs:      MaxSize,
		DupMapKey:        cbor.DupMapKeyEnforcedAPF,
		TagsMd:           cbor.TagsForbidden,
		IntDec:           cbor.IntDecConvertSignedOrFail,
		SimpleValues:     must(cbor.NewSimpleValueRegistryFromDefaults(cbor.WithRejectedSimpleValue(cborUndefined))),
	}.DecMode())
	canonicalCBOR = must(cbor.CoreDetEncOptions().EncMode())
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// headSize returns the length of the head that starts with the given byte.
func headSize(first byte) int {
	if argument := first & 0x1f; argument >= 24 && argument <= 27 {
		return 1 + 1<<(argument-24)
	}
	return 1
}

func (cborCodec) outline(body []byte) ([]span, *Error) {
	if err := lenientCBOR.Wellformed(body); err != nil {
		return nil, cborError(err)
	}
	rest := body
	for rest[0]>>5 == cborTag {
		rest = rest[headSize(rest[0]):]
	}
	if rest[0]>>5 != cborMap {
		return nil, MalformedDocument.Errorf("The body is not a CBOR map.")
	}
	rest = rest[headSize(rest[0]):]

	var members []span
	for len(rest) > 0 && rest[0] != cborBreak {
		member := span{start: len(body) - len(rest)}
		var name, value cborText
		var err error
		if rest, err = lenientCBOR.UnmarshalFirst(rest, &name); err == nil {
			rest, err = lenientCBOR.UnmarshalFirst(rest, &value)
		}
		if err != nil {
			return nil, cborError(err)
		}
		member.name, member.text, member.isText = name.text, value.text, value.ok
		member.end = len(body) - len(rest)
		members = append(members, member)
	}
	return members, nil
}

// A cborText takes any item, and keeps it only if it is text.
type cborText struct {
	text string
	ok   bool
}

func (t *cborText) UnmarshalCBOR(item []byte) error {
	const cborTextString = 3
	if t.ok = item[0]>>5 == cborTextString; !t.ok {
		return nil
	}
	return lenientCBOR.Unmarshal(item, &t.text)
}

func (cborCodec) parse(body []byte) (map[string]any, *Error) {
	var decoded any
	if err := strictCBOR.Unmarshal(body, &decoded); err != nil {
		return nil, cborError(err)
	}
	value, fault := plainValue(decoded)
	if fault != nil {
		return nil, fault
	}
	return value.(map[string]any), nil
}

// plainValue narrows what CBOR can say to the values that codecs share.
func plainValue(decoded any) (any, *Error) {
	var fault *Error
	switch value := decoded.(type) {
	case map[any]any:
		members := make(map[string]any, len(value))
		for key := range value {
			name, ok := key.(string)
			if !ok {
				return nil, MalformedDocument.Errorf("A map has a key that is not text.")
			}
			members[name] = value[key]
		}
		// In order, so that a document with two faults always shows the same one.
		for _, name := range sortedNames(members) {
			if members[name], fault = plainValue(members[name]); fault != nil {
				return nil, fault
			}
		}
		return members, nil
	case []any:
		for i := range value {
			if value[i], fault = plainValue(value[i]); fault != nil {
				return nil, fault
			}
		}
	case int64:
		if value > maxInteger || value < -maxInteger {
			return nil, errLargeNumber()
		}
	case float64:
		if math.IsNaN(value) || math.Abs(value) > maxInteger {
			return nil, errLargeNumber()
		}
	case string, []byte, bool, nil:
	default:
		return nil, MalformedDocument.Errorf("The CBOR holds a simple value other than true, false and null.")
	}
	return decoded, nil
}

func cborError(err error) *Error {
	if _, ok := errors.AsType[*cbor.MaxNestedLevelError](err); ok {
		return errTooDeep()
	}
	return MalformedDocument.Errorf("The CBOR is faulty: %s.", quote(err.Error()))
}

func (cborCodec) cut(body []byte, members []span, index int) []byte {
	shorter := slices.Concat(body[:members[index].start], body[members[index].end:])
	if body[0] == cborIndefiniteMap {
		return shorter
	}
	// The count goes down by one and keeps its width.
	for last := headSize(body[0]) - 1; ; last-- {
		if shorter[last]--; shorter[last] != 0xff {
			return shorter
		}
	}
}

func (c cborCodec) canonical(body []byte) []byte {
	members, _ := c.parse(body) // The caller has parsed it before.
	return must(c.encode(members))
}

func (cborCodec) encode(value any) ([]byte, error) {
	return canonicalCBOR.Marshal(value)
}
