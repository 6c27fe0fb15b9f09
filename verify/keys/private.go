package keys

import (
	"bytes"
	"crypto/rand"
	"fmt"
)

// seedSize is the length of an ed25519, secp256k1 or dilithium secret.
const seedSize = 32

// Private is a private key, safe for concurrent use.
type Private struct {
	public Public
	// The secret lives in closures, where fmt and other reflection cannot reach.
	secret func() []byte
	sign   signFunc
}

type signFunc func(message []byte) ([]byte, error)

// Generate makes a new key. A gpg key is an Ed25519 one that never expires.
func Generate(t Type) (*Private, error) {
	generate := generateSeed
	switch t {
	case Falcon:
		generate = generateFalcon
	case GPG:
		generate = generateGPG
	}
	secret, err := generate()
	if err != nil {
		return nil, err
	}
	return ParsePrivate(t, secret)
}

func generateSeed() ([]byte, error) {
	seed := make([]byte, seedSize)
	_, err := rand.Read(seed)
	return seed, err
}

// ParsePrivate reads what [Private.Secret] returns:
//
//   - ed25519, secp256k1, dilithium: the 32-byte seed or scalar;
//   - falcon: the 1,281-byte secret key, then the public key;
//   - gpg: a binary OpenPGP secret key with no passphrase.
//
// Errors never quote the secret.
func ParsePrivate(t Type, secret []byte) (*Private, error) {
	var open func(secret []byte) (public []byte, sign signFunc, err error)
	switch t {
	case Ed25519:
		open = openEd25519
	case Secp256k1:
		open = openSecp256k1
	case Dilithium:
		open = openDilithium
	case Falcon:
		open = openFalcon
	case GPG:
		open = openGPG
	default:
		return nil, t.errUnknown()
	}

	secret = bytes.Clone(secret)
	raw, sign, err := open(secret)
	if err != nil {
		return nil, err
	}
	public, err := ParsePublic(t, raw)
	if err != nil {
		return nil, err
	}
	return &Private{public: public, secret: func() []byte { return bytes.Clone(secret) }, sign: sign}, nil
}

func checkSecretSize(t Type, secret []byte, size int) error {
	if len(secret) != size {
		return fmt.Errorf("a private key of type %s has %d bytes, not %d", t, size, len(secret))
	}
	return nil
}

// Public returns the public half of the key.
func (p *Private) Public() Public { return p.public }

// Secret returns a copy of the secret, in the form that [ParsePrivate] reads.
func (p *Private) Secret() []byte { return p.secret() }

// Sign signs in the encoding that every version of ATP accepts. A gpg
// signature carries the present time.
func (p *Private) Sign(message []byte) ([]byte, error) { return p.sign(message) }

// String names the key without its secret.
func (p Private) String() string {
	return fmt.Sprintf("%s private key %s", p.public.keyType, p.public.fingerprint.Hex())
}
