package atp

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"strings"
	"sync"
)

const (
	// MaxSize is the most bytes that a document may have, once expanded.
	MaxSize = 512 << 10

	maxExpansion = 32
	maxDepth     = 32
	maxKeys      = 32
	maxParties   = 256
	maxInteger   = 1<<53 - 1
)

// Accepts reports whether an inscription of this content type can be a
// document. It lets a scanner skip nearly every body unread.
func Accepts(contentType string) bool {
	encoding, _ := parseContentType(contentType)
	return encoding != ""
}

// parseContentType also reports whether the type is ATP's own, under which
// every body is a document.
func parseContentType(contentType string) (encoding Encoding, own bool) {
	name, _, _ := strings.Cut(contentType, ";")
	switch lowerASCII(strings.Trim(name, " \t")) {
	case "application/json":
		return JSON, false
	case "application/cbor":
		return CBOR, false
	case "application/atp.v1+json":
		return JSON, true
	case "application/atp.v1+cbor":
		return CBOR, true
	}
	return "", false
}

// lowerASCII leaves alone the letters that Unicode would fold into ASCII.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}

// gzipReaders are reused because each holds large buffers.
var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

// MaxExpanded returns the most bytes that an inscribed body can yield as a document.
func MaxExpanded(contentEncoding string, body []byte) int {
	if contentEncoding == "" {
		return min(len(body), MaxSize)
	}
	return min(len(body)*maxExpansion, MaxSize)
}

// expand undoes a body's content encoding, within the limits on size.
func expand(contentEncoding string, body []byte) ([]byte, *Error) {
	limit := MaxExpanded(contentEncoding, body)
	var expanded []byte
	var err error
	switch lowerASCII(contentEncoding) {
	case "":
		expanded = body
	case "br":
		expanded, err = expandBrotli(body, limit, announcedField)
	case "gzip":
		reader := gzipReaders.Get().(*gzip.Reader)
		defer gzipReaders.Put(reader)
		if err = reader.Reset(bytes.NewReader(body)); err == nil {
			expanded, err = io.ReadAll(io.LimitReader(reader, int64(limit)+1))
		}
	default:
		return nil, MalformedDocument.Errorf("The content encoding %s is neither br nor gzip.", quote(contentEncoding))
	}
	switch {
	case len(expanded) > MaxSize, errors.Is(err, errLongBlock) && limit == MaxSize:
		return nil, SizeExceeded.Errorf("The document is larger than %d KiB.", MaxSize>>10)
	case len(expanded) > limit, errors.Is(err, errLongBlock):
		return nil, SizeExceeded.Errorf("The body expands to more than %d times its inscribed size.", maxExpansion)
	case err != nil:
		return nil, MalformedDocument.Errorf("The body is not the %s data that its content encoding says.", lowerASCII(contentEncoding))
	}
	return expanded, nil
}
