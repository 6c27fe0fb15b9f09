package atp

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

type jsonCodec struct{}

const (
	byteOrderMark = "\xef\xbb\xbf"
	jsonSpace     = " \t\r\n"
)

var jsonDecoders = sync.Pool{New: func() any { return new(jsontext.Decoder) }}

// bare returns JSON without the byte-order mark and the white space that may surround it.
func bare(body []byte) []byte {
	return bytes.Trim(bytes.TrimPrefix(body, []byte(byteOrderMark)), jsonSpace)
}

func (jsonCodec) outline(body []byte) ([]span, *Error) {
	text := bytes.TrimPrefix(body, []byte(byteOrderMark))
	decoder := jsonDecoders.Get().(*jsontext.Decoder)
	defer jsonDecoders.Put(decoder)
	decoder.Reset(bytes.NewBuffer(text), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	offset := func() int { return len(body) - len(text) + int(decoder.InputOffset()) }

	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return nil, MalformedDocument.Errorf("The body is not a JSON object.")
	}
	members := make([]span, 0, 8)
	for decoder.PeekKind() != '}' {
		name, err := decoder.ReadValue()
		if err != nil {
			return nil, jsonError(err)
		}
		unquoted, _ := jsontext.AppendUnquote(nil, name) // Bad UTF-8 is for parse to refuse.
		member := span{name: string(unquoted), start: offset() - len(name)}
		token, err := decoder.ReadToken()
		if err == nil && token.Kind() == '"' {
			member.text, member.isText = token.String(), true
		}
		for err == nil && decoder.StackDepth() > 1 {
			if decoder.StackDepth() > maxDepth {
				return nil, errTooDeep()
			}
			_, err = decoder.ReadToken()
		}
		if err != nil {
			return nil, jsonError(err)
		}
		member.end = offset()
		members = append(members, member)
	}
	if _, err := decoder.ReadToken(); err != nil {
		return nil, jsonError(err)
	}
	if len(bytes.Trim(body[offset():], jsonSpace)) > 0 {
		return nil, MalformedDocument.Errorf("More text follows the JSON object.")
	}
	return members, nil
}

func (jsonCodec) parse(body []byte) (map[string]any, *Error) {
	decoder := jsonDecoders.Get().(*jsontext.Decoder)
	defer jsonDecoders.Put(decoder)
	decoder.Reset(bytes.NewBuffer(bare(body)))
	value, err := readJSON(decoder)
	if err != nil {
		return nil, jsonError(err)
	}
	return value.(map[string]any), nil
}

func readJSON(decoder *jsontext.Decoder) (any, error) {
	token, err := decoder.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '{':
		members := map[string]any{}
		for decoder.PeekKind() != '}' {
			token, err := decoder.ReadToken()
			if err != nil {
				return nil, err
			}
			name := token.String()
			if members[name], err = readJSON(decoder); err != nil {
				return nil, err
			}
		}
		_, err = decoder.ReadToken()
		return members, err
	case '[':
		items := []any{}
		for decoder.PeekKind() != ']' {
			item, err := readJSON(decoder)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		_, err = decoder.ReadToken()
		return items, err
	case '"':
		return token.String(), nil
	case '0':
		return readNumber(token.String())
	case 'n':
		return nil, nil
	}
	return token.Bool(), nil
}

// readNumber returns an int64 only for a number that is spelled as an integer.
func readNumber(spelling string) (any, error) {
	number, err := strconv.ParseFloat(spelling, 64)
	if err != nil || math.Abs(number) > maxInteger {
		return nil, errLargeNumber()
	}
	if integer, err := strconv.ParseInt(spelling, 10, 64); err == nil && spelling != "-0" {
		return integer, nil
	}
	return number, nil
}

func jsonError(err error) *Error {
	if fault, ok := errors.AsType[*Error](err); ok {
		return fault
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok || errors.Is(err, io.ErrUnexpectedEOF):
		return MalformedDocument.Errorf("The JSON ends too early.")
	case errors.Is(err, jsontext.ErrDuplicateName):
		return MalformedDocument.Errorf("The name %s appears twice in one object.", quote(syntax.JSONPointer.LastToken()))
	}
	return MalformedDocument.Errorf("The JSON is faulty at byte %d: %s.", syntax.ByteOffset, quote(syntax.Err.Error()))
}

func (jsonCodec) cut(body []byte, members []span, index int) []byte {
	from, to := members[index].start, members[index].end
	if index > 0 {
		from = members[index-1].end
	} else if len(members) > 1 {
		to = members[1].start
	}
	return slices.Concat(body[:from], body[to:])
}

func (jsonCodec) canonical(body []byte) []byte {
	value := jsontext.Value(bare(body)).Clone()
	_ = value.Canonicalize() // It fails only on what parse refuses.
	return value
}

func (c jsonCodec) encode(value any) ([]byte, error) {
	body, err := json.Marshal(value)
	return c.canonical(body), err
}

// compact removes the white space between the tokens of JSON that parse accepts.
func compact(body []byte) []byte {
	value := jsontext.Value(bare(body)).Clone()
	_ = value.Compact() // It fails only on what parse refuses.
	return value
}
