package keystore

import (
	"bytes"
	"errors"
	"io"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/atpx-project/atpx/verify/keys"
)

var errGPGDamaged = errors.New("the gpg key is damaged or cut short; export it again")

// isBinaryGPG knows a key by its first packet, a secret key (tag 5) or a public one (tag 6).
func isBinaryGPG(data []byte) bool {
	tag, ok := firstGPGTag(data)
	return ok && (tag == secretKeyTag || tag == publicKeyTag)
}

const secretKeyTag, publicKeyTag = 5, 6

func firstGPGTag(data []byte) (tag uint8, ok bool) {
	first, err := packet.NewOpaqueReader(bytes.NewReader(data)).Next()
	if err != nil {
		return 0, false
	}
	return first.Tag, true
}

// Dearmor returns the bytes inside the one block of OpenPGP armor in text.
func Dearmor(text []byte) ([]byte, error) {
	if bytes.Count(text, []byte("-----BEGIN PGP ")) > 1 {
		return nil, errors.New("the file holds several blocks of gpg armor; give only one")
	}
	block, err := armor.Decode(bytes.NewReader(tidyLines(text)))
	var data []byte
	if err == nil {
		data, err = io.ReadAll(block.Body)
	}
	if err != nil {
		return nil, errors.New("the gpg armor is damaged or cut short")
	}
	return data, nil
}

func parseArmoredGPG(text []byte, ask Passphrase) (*Key, error) {
	data, err := Dearmor(text)
	if err != nil {
		return nil, err
	}
	return parseGPG(data, ask)
}

func parseGPG(data []byte, ask Passphrase) (*Key, error) {
	first, _ := packet.Read(bytes.NewReader(data))
	if _, isPublic := first.(*packet.PublicKey); isPublic {
		return fromPublic(keys.ParsePublic(keys.GPG, data))
	}
	secret, passphrase, err := unlockGPG(data, ask)
	if err != nil {
		return nil, err
	}
	private, err := keys.ParsePrivate(keys.GPG, secret)
	if err != nil {
		return nil, err
	}
	// Find out now that the key is revoked, or that its secret is not its own.
	signature, err := private.Sign(nil)
	if err == nil {
		_, err = private.Public().Verify(nil, signature)
	}
	key, err := fromPrivate(private, err)
	if err == nil && passphrase != "" {
		err = key.Protect(passphrase)
	}
	return key, err
}

// unlockGPG takes GnuPG's own encryption off each secret, and returns the passphrase if it needed one.
func unlockGPG(data []byte, ask Passphrase) (secret []byte, passphrase string, err error) {
	var unlocked bytes.Buffer
	for rest := bytes.NewReader(data); rest.Len() > 0; {
		opaque, err := packet.NewOpaqueReader(rest).Next()
		if err != nil {
			return nil, "", errGPGDamaged
		}
		serialize := opaque.Serialize
		parsed, _ := opaque.Parse()
		if private, ok := parsed.(*packet.PrivateKey); ok && private.Encrypted && !private.Dummy() {
			if passphrase == "" {
				if passphrase, err = ask("the gpg key"); err != nil {
					return nil, "", err
				}
			}
			if private.Decrypt([]byte(passphrase)) != nil {
				return nil, "", errWrongPassphrase
			}
			serialize = private.Serialize
		}
		if err := serialize(&unlocked); err != nil {
			return nil, "", err
		}
	}
	return unlocked.Bytes(), passphrase, nil
}

// encodeGPG writes an armored secret key, or with nil the public key alone.
func encodeGPG(public keys.Public, private *keys.Private) ([]byte, error) {
	blockType, data := openpgp.PublicKeyType, public.Bytes()
	if private != nil {
		blockType, data = openpgp.PrivateKeyType, private.Secret()
	}
	var armored bytes.Buffer
	body, err := armor.Encode(&armored, blockType, nil)
	if err != nil {
		return nil, err
	}
	_, err = body.Write(data)
	err = errors.Join(err, body.Close())
	return append(armored.Bytes(), '\n'), err
}
