package atp

import (
	"encoding/base64"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/verify/keys"
)

// A reader keeps the first fault in a document's members. After a fault,
// reading goes on with zero values, so callers check once, at the end.
type reader struct {
	encoding Encoding
	dialect  Dialect
	kind     Kind // the value of "t"
	fault    *Error
}

func (r *reader) fail(fault *Error) {
	if r.fault == nil {
		r.fault = fault
	}
}

// An object is a map in a document.
type object struct {
	*reader
	path    string // empty, or ending in a dot
	members map[string]any
}

// A field is a value in a document. An absent one reads as zero.
type field struct {
	*reader
	path    string
	value   any
	present bool
}

func (o object) has(name string) bool {
	_, ok := o.members[name]
	return ok
}

func (o object) optional(name string) field {
	value, ok := o.members[name]
	// Every item of a list repeats its path, and names in metadata can be of any length.
	return field{reader: o.reader, path: o.path + name[:min(len(name), 40)], value: value, present: ok}
}

func (o object) get(name string) field {
	if !o.has(name) && o.fault == nil {
		o.fail(MissingField.Errorf("The member %s is missing.", quote(o.path+name)))
	}
	return o.optional(name)
}

// require reports ok, after recording a fault if a present field is not as wanted.
func (f field) require(ok bool, wanted string) bool {
	if !ok && f.present && f.fault == nil {
		f.fail(InvalidFieldType.Errorf("The member %s must be %s.", quote(f.path), wanted))
	}
	return ok
}

func (f field) text() string {
	text, ok := f.value.(string)
	f.require(ok, "text")
	return text
}

// label reads a version or a type, which have codes of their own.
func (f field) label(code Code) string {
	text, ok := f.value.(string)
	if !ok && f.present {
		f.fail(code.Errorf("The member %s must be text.", quote(f.path)))
	}
	return text
}

func (f field) oneOf(choices ...string) string {
	text := f.text()
	if !slices.Contains(choices, text) {
		f.require(false, "one of "+strings.Join(choices, ", "))
	}
	return text
}

func (f field) integer() int64 {
	integer, ok := f.value.(int64)
	f.require(ok && integer >= 0, "a whole number, not negative, without a point or an exponent")
	return integer
}

// time is nil for an absent field.
func (f field) time() *int64 {
	if !f.present {
		return nil
	}
	return new(f.integer())
}

func (f field) object() object {
	members, ok := f.value.(map[string]any)
	f.require(ok, "a map")
	return object{reader: f.reader, path: f.path + ".", members: members}
}

func (f field) list() []field {
	values, ok := f.value.([]any)
	f.require(ok, "a list")
	items := make([]field, len(values))
	for i, value := range values {
		items[i] = field{reader: f.reader, path: f.path + "[" + strconv.Itoa(i) + "]", value: value, present: true}
	}
	return items
}

func (f field) isList() bool {
	_, ok := f.value.([]any)
	return ok
}

// oneOrMore reads a list, or a single value as a list of one.
func (f field) oneOrMore() []field {
	if f.isList() {
		return f.list()
	}
	return []field{f}
}

func (f field) binary() []byte {
	if f.encoding == CBOR {
		raw, ok := f.value.([]byte)
		f.require(ok, "a byte string")
		return raw
	}
	text, isText := f.value.(string)
	if f.dialect == V06 {
		raw, err := hex.DecodeString(text)
		f.require(isText && err == nil, "hex")
		return raw
	}
	raw, ok := decodeBase64(text)
	f.require(isText && ok, "base64url without padding")
	return raw
}

// hash reads 32 bytes that are hex text in either encoding, or bytes in CBOR.
func (f field) hash() string {
	raw, ok := f.value.([]byte)
	if text, isText := f.value.(string); isText {
		var err error
		raw, err = hex.DecodeString(text)
		ok = err == nil
	}
	f.require(ok && len(raw) == 32, "64 hex digits")
	return hex.EncodeToString(raw)
}

func (f field) keyType() keys.Type {
	keyType := keys.Type(f.text())
	f.require(keyType.FingerprintSize() > 0, "ed25519, secp256k1, dilithium, falcon or gpg")
	return keyType
}

func (f field) fingerprint() keys.Fingerprint {
	raw := f.binary()
	f.require(len(raw) == 20 || len(raw) == 32 || len(raw) == 48, "a fingerprint of 20, 32 or 48 bytes")
	return keys.Fingerprint(raw)
}

// decodeBase64 takes one spelling for each value. The library skips line breaks.
func decodeBase64(text string) ([]byte, bool) {
	raw, err := base64.RawURLEncoding.Strict().DecodeString(text)
	return raw, err == nil && !strings.ContainsAny(text, "\r\n")
}

func sortedNames(members map[string]any) []string {
	return slices.Sorted(maps.Keys(members))
}
