package keystore

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/verify/keys"
)

// A Format is a way to write a key for another program or machine.
type Format string

// The formats. Only the first keeps a secret under its passphrase.
const (
	FormatAtpx   Format = "atpx"
	FormatHex    Format = "hex"
	FormatPEM    Format = "pem"
	FormatGPG    Format = "gpg"
	FormatClient Format = "atp-cli"
	FormatWIF    Format = "wif"
)

func (f Format) holds(t keys.Type) bool {
	switch f {
	case FormatAtpx, FormatHex:
		return true
	case FormatPEM, FormatClient:
		return t == keys.Ed25519 || t == keys.Secp256k1
	case FormatWIF:
		return t == keys.Secp256k1
	}
	return f == FormatGPG && t == keys.GPG
}

// Export writes the public key or, with withSecret, the private one. Only a WIF needs the network.
func (k *Key) Export(format Format, network *chaincfg.Params, withSecret bool, ask Passphrase) ([]byte, error) {
	switch {
	case !format.holds(k.Public.Type()):
		return nil, fmt.Errorf("the format %s cannot hold a key of type %s; use atpx or hex", format, k.Public.Type())
	case format == FormatAtpx && (k.HasSecret() || !withSecret):
		return k.encode(withSecret)
	case !withSecret && (format == FormatClient || format == FormatWIF):
		return nil, fmt.Errorf("the format %s always holds the secret; add --secret", format)
	}
	var private *keys.Private
	if withSecret {
		var err error
		if private, err = k.Unlock(ask); err != nil {
			return nil, err
		}
	}

	switch format {
	case FormatPEM:
		return encodePEM(k.Public, private)
	case FormatGPG:
		return encodeGPG(k.Public, private)
	case FormatClient:
		return encodeClientFile(private)
	case FormatWIF:
		return encodeWIF(private, network)
	}
	raw := k.Public.Bytes()
	if withSecret {
		raw = private.Secret()
	}
	return append(hex.AppendEncode(nil, raw), '\n'), nil
}

func encodeWIF(private *keys.Private, network *chaincfg.Params) ([]byte, error) {
	const compressed = true // as segwit addresses need
	secret, _ := btcec.PrivKeyFromBytes(private.Secret())
	wif, err := btcutil.NewWIF(secret, network, compressed)
	if err != nil {
		return nil, err
	}
	return fmt.Appendln(nil, wif), nil
}

func encodeClientFile(private *keys.Private) ([]byte, error) {
	return encodeJSON(clientFile{
		Type:        private.Public().Type(),
		Fingerprint: private.Public().Fingerprint().Base64(),
		PublicKey:   base64.RawURLEncoding.EncodeToString(private.Public().Bytes()),
		PrivateKey:  base64.RawURLEncoding.EncodeToString(private.Secret()),
	})
}
