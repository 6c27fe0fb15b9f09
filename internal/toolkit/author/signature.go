package author

import (
	"encoding/base64"
	"encoding/hex"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/ecdsa"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

// readSignature returns every way to read a signature file: as bytes, hex,
// base64 or gpg armor. Guessing is safe, because only one of them can verify.
func readSignature(file []byte) [][]byte {
	readings := [][]byte{file}
	text, err := userfile.Text(file)
	if err != nil {
		return readings
	}
	add := func(signature []byte, err error) {
		if err == nil {
			readings = append(readings, signature)
		}
	}
	word := strings.Join(strings.Fields(string(text)), "")
	add(hex.DecodeString(strings.TrimPrefix(strings.ToLower(word), "0x")))
	add(base64.RawStdEncoding.DecodeString(strings.TrimRight(word, "=")))
	add(base64.RawURLEncoding.DecodeString(strings.TrimRight(word, "=")))
	add(keystore.Dearmor(text))
	return readings
}

// normalise respells a secp256k1 signature as 64 bytes with a low S. Other
// tools write DER and either S, which ATP 1.0 refuses.
func normalise(keyType keys.Type, signature []byte) []byte {
	if keyType != keys.Secp256k1 {
		return signature
	}
	var r, s btcec.ModNScalar
	if parsed, err := ecdsa.ParseDERSignature(signature); err == nil {
		r, s = parsed.R(), parsed.S()
	} else if len(signature) == 64 {
		r.SetByteSlice(signature[:32])
		s.SetByteSlice(signature[32:])
	}
	if s.IsOverHalfOrder() {
		s.Negate()
	}
	rBytes, sBytes := r.Bytes(), s.Bytes()
	return append(rBytes[:], sBytes[:]...)
}
