package keystore

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/keys"
)

// Parse reads a key in any format that it knows, told apart by content: a
// key file of atpx or atp-cli, PEM, OpenSSH, GnuPG, WIF or hex. Only hex needs
// keyType; for the others it is a check, or "". A key that came under a
// passphrase stays under it.
func Parse(data []byte, keyType keys.Type, ask Passphrase) (*Key, error) {
	key, err := parse(data, keyType, ask)
	if err == nil && keyType != "" && key.Public.Type() != keyType {
		return nil, fmt.Errorf("the key is of type %s, not %s", key.Public.Type(), keyType)
	}
	return key, err
}

func parse(data []byte, keyType keys.Type, ask Passphrase) (*Key, error) {
	if isBinaryGPG(data) {
		return parseGPG(data, ask)
	}
	text, err := userfile.Text(data)
	switch {
	case err != nil:
		return nil, err
	case len(text) == 0:
		return nil, errors.New("the key file is empty")
	case text[0] == '{':
		return parseJSON(text)
	case bytes.Contains(text, []byte(`"type":`)):
		return nil, errors.New("the key file has other text before its JSON; remove that")
	case bytes.Contains(text, []byte("-----BEGIN PGP ")):
		return parseArmoredGPG(text, ask)
	case bytes.Contains(text, []byte("-----BEGIN ")):
		return parsePEM(tidyLines(text), ask)
	}

	word := strings.Join(strings.Fields(string(text)), "")
	if secret, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(word), "0x")); err == nil {
		return fromSecret(keyType, secret)
	}
	if len(word) == 51 || len(word) == 52 {
		return parseWIF(word)
	}
	return nil, errors.New("this is not a key in a known format: atpx, atp-cli, PEM, OpenSSH, GnuPG, WIF or hex")
}

// tidyLines undoes what pasting does to armor: indentation and other line ends.
func tidyLines(text []byte) []byte {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return []byte(strings.Join(lines, "\n") + "\n")
}

// fromSecret also takes an ed25519 seed with its public key after it, as NaCl and Go write them.
func fromSecret(keyType keys.Type, secret []byte) (*Key, error) {
	if len(secret) == ed25519.PrivateKeySize && bytes.Equal(secret, ed25519.NewKeyFromSeed(secret[:ed25519.SeedSize])) {
		keyType, secret = keys.Ed25519, secret[:ed25519.SeedSize]
	}
	if keyType == "" {
		return nil, errors.New("hex does not say what type of key it is; use atpx key import with --type")
	}
	return fromPrivate(keys.ParsePrivate(keyType, secret))
}

func parseWIF(word string) (*Key, error) {
	wif, err := btcutil.DecodeWIF(word)
	if err != nil {
		return nil, errors.New("this is as long as a WIF key, but its checksum fails; look for a typing mistake")
	}
	return fromSecret(keys.Secp256k1, wif.PrivKey.Serialize())
}

// clientFile is a key file of atp-cli, the protocol's own client. Its values are base64url.
type clientFile struct {
	Type        keys.Type `json:"type"`
	Fingerprint string    `json:"fingerprint"`
	PublicKey   string    `json:"publicKey"`
	PrivateKey  string    `json:"privateKey"`
}

func parseJSON(text []byte) (*Key, error) {
	var file clientFile
	if decodeJSON(text, &file) != nil || file.PrivateKey == "" {
		return decodeKeyFile(text)
	}
	secret, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(file.PrivateKey, "="))
	if err != nil {
		return nil, errors.New("the atp-cli key's privateKey is not base64url")
	}
	key, err := fromPrivate(keys.ParsePrivate(file.Type, secret))
	if err != nil {
		return nil, err
	}
	if stated := strings.TrimRight(file.PublicKey, "="); stated != "" && stated != base64.RawURLEncoding.EncodeToString(key.Public.Bytes()) {
		return nil, errors.New("the atp-cli key's privateKey does not belong to its publicKey, so the file is damaged")
	}
	return key, nil
}
