// Package userfile reads files as people save them, and writes files that a
// crash cannot leave half done.
package userfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
)

var utf8BOM = []byte{0xef, 0xbb, 0xbf}

// Text returns the content of a text file as UTF-8, without a byte-order mark
// or surrounding white space. UTF-16 is known by its mark, or by the zero
// bytes of two leading ASCII characters. Other bytes pass unchanged, for the
// format's own parser to judge. Errors never quote the content.
func Text(data []byte) ([]byte, error) {
	data, err := toUTF8(data)
	return bytes.TrimSpace(data), err
}

// Lines is [Text] for a file whose lines are counted. They come without their
// ends, and blank ones at the top are kept.
func Lines(data []byte) ([]string, error) {
	data, err := toUTF8(data)
	text := strings.TrimRightFunc(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), unicode.IsSpace)
	if text == "" {
		return nil, err
	}
	return strings.Split(text, "\n"), nil
}

func toUTF8(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte{0xff, 0xfe, 0, 0}) || bytes.HasPrefix(data, []byte{0, 0, 0xfe, 0xff}) {
		return nil, errors.New("the file is saved as UTF-32; save it as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		var err error
		if data, err = fromUTF16(data, order); err != nil {
			return nil, err
		}
	}
	for bytes.HasPrefix(data, utf8BOM) {
		data = data[len(utf8BOM):]
	}
	return data, nil
}

func utf16Order(data []byte) binary.ByteOrder {
	ascii := func(letter int) bool {
		return len(data) >= 4 && data[letter] != 0 && data[letter+2] != 0 && data[1-letter] == 0 && data[3-letter] == 0
	}
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), ascii(0):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), ascii(1):
		return binary.BigEndian
	}
	return nil
}

// fromUTF16 refuses damage rather than replacing it, since the text may be signed.
func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	characters := utf16.Decode(units)
	if len(data)%2 != 0 || !slices.Equal(utf16.Encode(characters), units) {
		return nil, errors.New("the file looks like UTF-16 but is damaged; save it again as UTF-8")
	}
	return []byte(string(characters)), nil
}
