// Package anybase64 reads base64 from issuers that do not agree on its spelling.
package anybase64

import (
	"encoding/base64"
	"strings"
)

// Decode reads the standard or the URL alphabet, with or without padding.
func Decode(text string) ([]byte, error) {
	text = strings.TrimRight(text, "=")
	if strings.ContainsAny(text, "+/") {
		return base64.RawStdEncoding.DecodeString(text)
	}
	return base64.RawURLEncoding.DecodeString(text)
}
