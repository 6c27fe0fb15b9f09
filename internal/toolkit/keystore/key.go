// Package keystore keeps private keys in files, and reads and writes the key
// formats of other programs. No error of this package quotes a secret.
package keystore

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	fileFormat  = "atpx-key"
	fileVersion = 1

	// maxWorkFactor is four times what age writes, and keeps a doctored file to 1 GiB of memory.
	maxWorkFactor = 20
)

var errWrongPassphrase = errors.New("the passphrase is wrong")

// A Passphrase gets the passphrase of what it is told. It is called only when one is needed.
type Passphrase func(of string) (string, error)

// A Key is a public key with, unless it is held elsewhere, its secret.
type Key struct {
	Public keys.Public
	Label  string
	// Path is where a store keeps the key, or "".
	Path string

	private *keys.Private // nil while locked
	sealed  string        // the secret under a passphrase, or ""
}

// keyFile is the stored form. The public key is in the clear, so that keys
// can be listed and found without their passphrases.
type keyFile struct {
	Format          string    `json:"format"`
	Version         int       `json:"version"`
	Type            keys.Type `json:"type"`
	Label           string    `json:"label,omitempty"`
	Public          string    `json:"public"`                     // hex
	Secret          string    `json:"secret,omitempty"`           // hex
	EncryptedSecret string    `json:"encrypted_secret,omitempty"` // that hex, in an armored age file
}

// Generate makes a key. It is not stored until [Store.Add].
func Generate(t keys.Type) (*Key, error) {
	return fromPrivate(keys.Generate(t))
}

func fromPrivate(private *keys.Private, err error) (*Key, error) {
	if err != nil {
		return nil, err
	}
	return &Key{Public: private.Public(), private: private}, nil
}

func fromPublic(public keys.Public, err error) (*Key, error) {
	if err != nil {
		return nil, err
	}
	return &Key{Public: public}, nil
}

// String names the key, and keeps fmt away from its insides.
func (k *Key) String() string {
	return k.Spelled(k.Public.Fingerprint().Hex())
}

// Spelled is String with a given spelling of the fingerprint.
func (k *Key) Spelled(fingerprint string) string {
	name := fmt.Sprintf("the %s key %s", k.Public.Type(), fingerprint)
	if k.Label != "" {
		name += " (" + k.Label + ")"
	}
	return name
}

// HasSecret reports whether the key can sign, perhaps after a passphrase.
func (k *Key) HasSecret() bool { return k.private != nil || k.Protected() }

// Protected reports whether the secret is kept under a passphrase.
func (k *Key) Protected() bool { return k.sealed != "" }

// Protect puts the secret under a passphrase in whatever is written from now on.
func (k *Key) Protect(passphrase string) error {
	if k.private == nil || k.Protected() {
		return fmt.Errorf("%v has a passphrase already, or no secret", k)
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return err
	}
	var sealed strings.Builder
	armored := armor.NewWriter(&sealed)
	plain, err := age.Encrypt(armored, recipient)
	if err != nil {
		return err
	}
	_, err = io.WriteString(plain, hex.EncodeToString(k.private.Secret()))
	if err = errors.Join(err, plain.Close(), armored.Close()); err != nil {
		return err
	}
	k.sealed = sealed.String()
	return nil
}

// Unlock returns the private key, asking for its passphrase at most once.
func (k *Key) Unlock(ask Passphrase) (*keys.Private, error) {
	if k.private != nil {
		return k.private, nil
	}
	if !k.Protected() {
		return nil, fmt.Errorf("only the public half of %v is here", k)
	}
	passphrase, err := ask(k.String())
	if err != nil {
		return nil, err
	}
	secret, err := unseal(k.sealed, passphrase)
	if err == nil {
		err = k.setSecret(secret)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot unlock %v: %w", k, err)
	}
	return k.private, nil
}

func unseal(sealed, passphrase string) (string, error) {
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return "", err
	}
	identity.SetMaxWorkFactor(maxWorkFactor)
	plain, err := age.Decrypt(armor.NewReader(strings.NewReader(sealed)), identity)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return "", errWrongPassphrase
	}
	var secret []byte
	if err == nil {
		secret, err = io.ReadAll(plain)
	}
	if err != nil {
		return "", errors.New("its encrypted secret is damaged; restore the file from a backup")
	}
	return string(secret), nil
}

// setSecret refuses a secret that is not that of the public key.
func (k *Key) setSecret(text string) error {
	secret, err := hex.DecodeString(text)
	if err != nil {
		return errors.New("the key's secret is not hex")
	}
	private, err := keys.ParsePrivate(k.Public.Type(), secret)
	if err != nil {
		return err
	}
	if private.Public().Fingerprint() != k.Public.Fingerprint() {
		return errors.New("the secret does not belong to the public key beside it, so the file is damaged")
	}
	k.private = private
	return nil
}

func (k *Key) encode(withSecret bool) ([]byte, error) {
	file := keyFile{
		Format:  fileFormat,
		Version: fileVersion,
		Type:    k.Public.Type(),
		Label:   k.Label,
		Public:  hex.EncodeToString(k.Public.Bytes()),
	}
	switch {
	case withSecret && k.Protected():
		file.EncryptedSecret = k.sealed
	case withSecret && k.private != nil:
		file.Secret = hex.EncodeToString(k.private.Secret())
	}
	return encodeJSON(file)
}

func encodeJSON(value any) ([]byte, error) {
	encoded, err := json.MarshalIndent(value, "", "  ")
	return append(encoded, '\n'), err
}

// decodeJSON hides the library's errors, which quote their input.
func decodeJSON(text []byte, into any) error {
	err := json.Unmarshal(text, into)
	if fault, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("the key file is not sound JSON: look at line %d", 1+bytes.Count(text[:fault.Offset], []byte("\n")))
	}
	if fault, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("the key file's member %q has the wrong type", fault.Field)
	}
	if err != nil {
		return errors.New("a member of the key file cannot be read")
	}
	return nil
}

func decodeKeyFile(text []byte) (*Key, error) {
	// The version comes first, since a later one may give other members other types.
	var header struct {
		Format  string `json:"format"`
		Version int    `json:"version"`
	}
	switch err := decodeJSON(text, &header); {
	case err != nil:
		return nil, err
	case header.Format != fileFormat || header.Version < 1:
		return nil, errors.New("the JSON is a key file of neither atpx nor atp-cli")
	case header.Version > fileVersion:
		return nil, fmt.Errorf("the key file is of version %d, which needs a newer atpx", header.Version)
	}

	var file keyFile
	if err := decodeJSON(text, &file); err != nil {
		return nil, err
	}
	raw, err := hex.DecodeString(file.Public)
	if err != nil {
		return nil, errors.New("the key file's public key is not hex")
	}
	key, err := fromPublic(keys.ParsePublic(file.Type, raw))
	if err != nil {
		return nil, err
	}
	key.Label, key.sealed = file.Label, file.EncryptedSecret
	if file.Secret != "" {
		key.sealed = "" // It protects nothing while the plain secret lies beside it.
		if err := key.setSecret(file.Secret); err != nil {
			return nil, err
		}
	}
	return key, nil
}

var (
	secretMark = regexp.MustCompile(strings.Join([]string{
		`-----BEGIN [A-Z ]*PRIVATE KEY`,        // PEM, OpenSSH and OpenPGP
		`"privateKey"\s*:\s*"`,                 // atp-cli
		`"atpx-key"(?s:.*)secret"\s*:`,         // our own
		`(?i:nsec1[a-z\d]{50})`,                // Nostr
		`AGE-SECRET-KEY-1\w{50}`,               // age
		`\b[txyz]prv\w{100}`,                   // BIP 32
		`^[5KL9c][1-9A-HJ-NP-Za-km-z]{50,51}$`, // a WIF alone, even if it is mistyped
	}, "|"))
	wifLike = regexp.MustCompile(`\b[1-9A-HJ-NP-Za-km-z]{51,52}\b`)
)

// HoldsSecret reports whether content has a private key in it, in any form
// that says what it is. Bare hex does not.
func HoldsSecret(content []byte) bool {
	// Text that starts with a letter such as Š also starts like that packet.
	if tag, ok := firstGPGTag(content); ok && tag == secretKeyTag && !utf8.Valid(content) {
		return true
	}
	text, _ := userfile.Text(content) // What is not text has no marks.
	return secretMark.Match(text) || slices.ContainsFunc(wifLike.FindAll(text, -1), func(word []byte) bool {
		_, err := btcutil.DecodeWIF(string(word))
		return err == nil
	})
}
