package keystore

import (
	"regexp"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

var (
	secretMark = regexp.MustCompile(`-----BEGIN [A-Z ]*PRIVATE KEY|"privateKey"\s*:\s*"|(?s)"atpx-key".*secret"\s*:`)
	wifLike    = regexp.MustCompile(`\b[1-9A-HJ-NP-Za-km-z]{51,52}\b`)
)

// HoldsSecret reports whether content has a private key in it, in any form
// that says what it is. Bare hex does not.
func HoldsSecret(content []byte) bool {
	if tag, ok := firstGPGTag(content); ok && tag == secretKeyTag {
		return true
	}
	text, _ := userfile.Text(content) // What is not text has no marks.
	return secretMark.Match(text) || slices.ContainsFunc(wifLike.FindAll(text, -1), func(word []byte) bool {
		_, err := btcutil.DecodeWIF(string(word))
		return err == nil
	})
}
