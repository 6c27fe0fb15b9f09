// Package strictjson reads JSON that must mean one thing to every reader:
// names match exactly and never repeat, text is valid Unicode, and nothing
// follows the value. Errors name the place and the cause, and never quote a
// value, since some values are secrets.
package strictjson

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/atpx-project/atpx/internal/text/printable"
)

// Error is a fault at one place in a JSON text.
type Error struct {
	Place  jsontext.Pointer
	Offset int // of the byte at or before the fault
	Cause  string
}

func (e *Error) Error() string {
	if e.Place == "" {
		return e.Cause
	}
	return printable.Short(string(e.Place), 120) + ": " + e.Cause
}

// Decode reads data into target, skipping members that target lacks.
// Its error is an *Error.
func Decode(data []byte, target any) error {
	return explain(json.Unmarshal(data, target))
}

// DecodeKnown is like Decode, but refuses members that target lacks.
func DecodeKnown(data []byte, target any) error {
	return explain(json.Unmarshal(data, target, json.RejectUnknownMembers(true)))
}

// DecodeAnyCase is like Decode, for a format whose names match in any case.
func DecodeAnyCase(data []byte, target any) error {
	return explain(json.Unmarshal(data, target, json.MatchCaseInsensitiveNames(true), jsonv1.MatchCaseSensitiveDelimiter(true)))
}

// Object is a JSON object whose members are still as they were written.
type Object map[string]jsontext.Value

// Has reports whether the object has a member of that name, other than null.
func (o Object) Has(name string) bool {
	return Present(o[name])
}

// Present reports whether a member was there, and not null.
func Present(value jsontext.Value) bool {
	return len(value) > 0 && value.Kind() != 'n'
}

// Canonical returns the RFC 8785 form of a Go value or a jsontext.Value.
func Canonical(value any) ([]byte, error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return nil, explain(err)
	}
	canonical := jsontext.Value(encoded)
	err = canonical.Canonicalize()
	return canonical, explain(err)
}

// Walk calls visit for each token of data, with the decoder that has just read
// it, and stops at the first error.
func Walk(data []byte, visit func(jsontext.Token, *jsontext.Decoder) error) error {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(data))
	for {
		token, err := decoder.ReadToken()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return explain(err)
		}
		if err := visit(token, decoder); err != nil {
			return err
		}
	}
}

func explain(err error) error {
	if err == nil {
		return nil
	}
	if fault, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return &Error{Place: fault.JSONPointer, Offset: int(fault.ByteOffset), Cause: syntaxCause(fault.Err)}
	}
	if fault, ok := errors.AsType[*json.SemanticError](err); ok {
		cause := "must be " + expected(fault.GoType)
		if errors.Is(fault.Err, json.ErrUnknownName) {
			cause = "no member of this name is known; check its spelling"
		}
		return &Error{Place: fault.JSONPointer, Offset: int(fault.ByteOffset), Cause: cause}
	}
	return &Error{Cause: syntaxCause(err)}
}

func syntaxCause(err error) string {
	switch {
	case errors.Is(err, jsontext.ErrDuplicateName):
		return "duplicate member name"
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "the JSON ends too soon; it is empty or was cut short"
	case strings.Contains(err.Error(), "invalid UTF-8"):
		return "the text is not UTF-8; save it as UTF-8"
	case strings.Contains(err.Error(), "character '/'"):
		return "not JSON, which has no comments"
	case strings.Contains(err.Error(), "character ',' at start"):
		return "not JSON: there is a comma too many"
	}
	return "not JSON: " + err.Error()
}

func expected(t reflect.Type) string {
	if t == nil {
		return "of another type"
	}
	if t == reflect.TypeFor[time.Time]() {
		return "a time such as 2026-06-01T12:00:00Z"
	}
	switch t.Kind() {
	case reflect.String:
		return "a string"
	case reflect.Bool:
		return "true or false"
	case reflect.Int, reflect.Int64:
		return "a whole number"
	case reflect.Uint64:
		return "a whole number that is not negative"
	case reflect.Float64:
		return "a number"
	case reflect.Slice:
		return "an array"
	}
	return "an object"
}

// Writable returns t in UTC, moved into the years that RFC 3339 can spell.
// A zone or a lifetime can carry a time that was read from JSON out of them.
func Writable(t time.Time) time.Time {
	switch t = t.UTC(); {
	case t.Year() > 9999:
		return time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
	case t.Year() < 0:
		return time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return t
}
