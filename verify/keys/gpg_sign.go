package keys

import (
	"bytes"
	"crypto"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// gpgConfig leaves out the library's salt, since every inscribed byte is paid for.
func gpgConfig() *packet.Config {
	return &packet.Config{Algorithm: packet.PubKeyAlgoEdDSA, NonDeterministicSignaturesViaNotation: new(false)}
}

func generateGPG() ([]byte, error) {
	entity, err := openpgp.NewEntity("ATP agent", "", "", gpgConfig())
	if err != nil {
		return nil, err
	}
	entity.Subkeys = nil // It encrypts, which ATP never does.
	var secret bytes.Buffer
	err = entity.SerializePrivateWithoutSigning(&secret, nil)
	return secret.Bytes(), err
}

func openGPG(secret []byte) ([]byte, signFunc, error) {
	public, privates, err := splitGPGSecret(secret)
	if err != nil {
		return nil, nil, err
	}
	key, err := parseGPGKey(public)
	if err != nil {
		return nil, nil, err
	}
	return public, func(message []byte) ([]byte, error) { return key.sign(privates, message, time.Now()) }, nil
}

// splitGPGSecret returns the public key as gpg --export would write it, and
// the secret keys by their fingerprints.
func splitGPGSecret(secret []byte) ([]byte, map[Fingerprint]*packet.PrivateKey, error) {
	packets, err := splitPackets(secret)
	if err != nil {
		return nil, nil, fmt.Errorf("the gpg secret key %w", err)
	}
	var public bytes.Buffer
	privates := map[Fingerprint]*packet.PrivateKey{}
	for _, p := range packets {
		serialize := p.Serialize
		if p.Tag == tagSecretKey || p.Tag == tagSecretSubkey {
			parsed, _ := p.Parse()
			private, ok := parsed.(*packet.PrivateKey)
			switch {
			case !ok:
				return nil, nil, errors.New("the gpg secret key is damaged, of an unknown kind, or kept on a card")
			case private.Dummy(): // Its secret is kept elsewhere.
			case private.Encrypted:
				return nil, nil, errors.New("the gpg secret key is under a passphrase")
			default:
				privates[Fingerprint(private.Fingerprint)] = private
			}
			serialize = private.PublicKey.Serialize
		}
		if err := serialize(&public); err != nil {
			return nil, nil, err
		}
	}
	if len(privates) == 0 {
		return nil, nil, errors.New("the gpg key holds no secret; make it with gpg --export-secret-keys")
	}
	return public.Bytes(), privates, nil
}

// sign prefers the primary key, and then the last subkey that may sign.
func (k *gpgKey) sign(privates map[Fingerprint]*packet.PrivateKey, message []byte, now time.Time) ([]byte, error) {
	signers := append(slices.Clone(k.subkeys), k.primary)
	var refusal error
	for _, signer := range slices.Backward(signers) {
		private := privates[Fingerprint(signer.key.Fingerprint)]
		if private == nil {
			continue
		}
		err := k.maySign(signer, now)
		if err == nil {
			return signDetached(private, message, now)
		}
		if refusal == nil {
			refusal = err
		}
	}
	if refusal == nil {
		refusal = errors.New("the gpg key has no secret that can sign")
	}
	return nil, refusal
}

func signDetached(private *packet.PrivateKey, message []byte, now time.Time) ([]byte, error) {
	signature := &packet.Signature{
		Version:      4,
		SigType:      packet.SigTypeBinary,
		PubKeyAlgo:   private.PubKeyAlgo,
		Hash:         crypto.SHA512, // gpg wants a hash as long as the curve, and this suits all.
		CreationTime: now,
		IssuerKeyId:  &private.KeyId,
	}
	hash := signature.Hash.New()
	hash.Write(message)
	if err := signature.Sign(hash, private, gpgConfig()); err != nil {
		return nil, err
	}
	var encoded bytes.Buffer
	err := signature.Serialize(&encoded)
	return encoded.Bytes(), err
}
