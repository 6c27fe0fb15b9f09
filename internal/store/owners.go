package store

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strings"
)

// OwnersByPrefix returns up to limit agents with a key whose fingerprint, in
// hex or in base64url, starts with prefix.
func (v *View) OwnersByPrefix(prefix string, limit int) ([]AgentID, error) {
	const hexDigits, base64Digits = 96, 64 // of the longest fingerprint
	if len(prefix) > hexDigits {
		return nil, nil
	}
	var owners []AgentID
	search := func(decode func(string) ([]byte, error), digits, bitsEach int, lowest, highest string) error {
		rest := max(digits-len(prefix), 0)
		low, err := decode(prefix + strings.Repeat(lowest, rest))
		if err != nil || len(low) != hexDigits/2 {
			return nil // The prefix is not in this spelling.
		}
		high, _ := decode(prefix + strings.Repeat(highest, rest))
		// A shorter fingerprint must not sort below the bound for lack of trailing zeros.
		low = low[:max(len(bytes.TrimRight(low, "\x00")), len(prefix)*bitsEach/8)]
		found, err := all(v, column[AgentID], `SELECT agent FROM holdings
			WHERE fingerprint >= $1 AND fingerprint <= $2 AND owned AND `+claimed+` ORDER BY fingerprint LIMIT $3`, low, high, limit)
		owners = append(owners, found...)
		return err
	}
	if err := search(hex.DecodeString, hexDigits, 4, "0", "f"); err != nil {
		return nil, err
	}
	err := search(base64.RawURLEncoding.DecodeString, base64Digits, 6, "A", "_")
	slices.Sort(owners)
	owners = slices.Compact(owners)
	return owners[:min(len(owners), limit)], err
}
