package keystore

import (
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcec/v2"
	"golang.org/x/crypto/ssh"

	"github.com/atpx-project/atpx/verify/keys"
)

// crypto/x509 does not know secp256k1, so its three containers are spelled out here.
type (
	// privateKeyInfo is PKCS #8, from RFC 5208.
	privateKeyInfo struct {
		Version   int
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	// ecPrivateKey is SEC 1, from RFC 5915.
	ecPrivateKey struct {
		Version int
		Scalar  []byte
		Curve   asn1.ObjectIdentifier `asn1:"optional,explicit,tag:0"`
	}
	// publicKeyInfo is from RFC 5280.
	publicKeyInfo struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
)

var (
	oidEC        = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
	oidSecp256k1 = asn1.ObjectIdentifier{1, 3, 132, 0, 10}

	errPEMType = errors.New("the key is damaged, or neither ed25519 nor secp256k1")
)

func parsePEM(text []byte, ask Passphrase) (*Key, error) {
	var blocks []*pem.Block
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "EC PARAMETERS" { // openssl ecparam puts these first.
			blocks = append(blocks, block)
		}
	}
	if len(blocks) != 1 {
		return nil, fmt.Errorf("the PEM file must hold one whole key, and holds %d", len(blocks))
	}

	switch block := blocks[0]; {
	case block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "":
		return nil, errors.New("the PEM key is encrypted; decrypt it on the way in: openssl pkey -in FILE | atpx key import - --protect")
	case block.Type == "PRIVATE KEY":
		return parsePKCS8(block.Bytes)
	case block.Type == "EC PRIVATE KEY":
		return parseSEC1(block.Bytes, false)
	case block.Type == "PUBLIC KEY":
		return parsePublicDER(block.Bytes)
	case block.Type == "OPENSSH PRIVATE KEY":
		return parseOpenSSH(pem.EncodeToMemory(block), ask)
	}
	return nil, errPEMType
}

func isSecp256k1(algorithm pkix.AlgorithmIdentifier) bool {
	var curve asn1.ObjectIdentifier
	_, err := asn1.Unmarshal(algorithm.Parameters.FullBytes, &curve)
	return err == nil && algorithm.Algorithm.Equal(oidEC) && curve.Equal(oidSecp256k1)
}

func parsePKCS8(der []byte) (*Key, error) {
	var info privateKeyInfo
	if _, err := asn1.Unmarshal(der, &info); err == nil && isSecp256k1(info.Algorithm) {
		return parseSEC1(info.Key, true)
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(der)
	if private, ok := parsed.(ed25519.PrivateKey); ok {
		return fromSecret(keys.Ed25519, private.Seed())
	}
	return nil, errPEMType
}

func parseSEC1(der []byte, curveKnown bool) (*Key, error) {
	var key ecPrivateKey
	_, err := asn1.Unmarshal(der, &key)
	if err != nil || len(key.Scalar) > btcec.PrivKeyBytesLen || !curveKnown && !key.Curve.Equal(oidSecp256k1) {
		return nil, errPEMType
	}
	zeros := make([]byte, btcec.PrivKeyBytesLen-len(key.Scalar)) // Old versions of OpenSSL drop them.
	return fromSecret(keys.Secp256k1, slices.Concat(zeros, key.Scalar))
}

func parsePublicDER(der []byte) (*Key, error) {
	var info publicKeyInfo
	if _, err := asn1.Unmarshal(der, &info); err == nil && isSecp256k1(info.Algorithm) {
		point, err := btcec.ParsePubKey(info.Key.Bytes)
		if err != nil {
			return nil, errPEMType
		}
		return fromPublic(keys.ParsePublic(keys.Secp256k1, point.SerializeCompressed()))
	}
	parsed, _ := x509.ParsePKIXPublicKey(der)
	if public, ok := parsed.(ed25519.PublicKey); ok {
		return fromPublic(keys.ParsePublic(keys.Ed25519, public))
	}
	return nil, errPEMType
}

func parseOpenSSH(text []byte, ask Passphrase) (*Key, error) {
	var passphrase string
	parsed, err := ssh.ParseRawPrivateKey(text)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		if passphrase, err = ask("the OpenSSH key"); err != nil {
			return nil, err
		}
		parsed, err = ssh.ParseRawPrivateKeyWithPassphrase(text, []byte(passphrase))
	}
	if errors.Is(err, x509.IncorrectPasswordError) {
		return nil, errWrongPassphrase
	}
	private, ok := parsed.(*ed25519.PrivateKey)
	if !ok {
		return nil, errPEMType
	}
	key, err := fromSecret(keys.Ed25519, *private)
	if err == nil && passphrase != "" {
		err = key.Protect(passphrase)
	}
	return key, err
}

// encodePEM writes PKCS #8 for a private key, or with nil the public key alone.
func encodePEM(public keys.Public, private *keys.Private) ([]byte, error) {
	block := &pem.Block{Type: "PRIVATE KEY"}
	if private == nil {
		block.Type = "PUBLIC KEY"
	}
	curve, err := asn1.Marshal(oidSecp256k1)
	if err != nil {
		return nil, err
	}
	algorithm := pkix.AlgorithmIdentifier{Algorithm: oidEC, Parameters: asn1.RawValue{FullBytes: curve}}

	switch raw := public.Bytes(); {
	case public.Type() == keys.Ed25519 && private == nil:
		block.Bytes, err = x509.MarshalPKIXPublicKey(ed25519.PublicKey(raw))
	case public.Type() == keys.Ed25519:
		block.Bytes, err = x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(private.Secret()))
	case private == nil:
		block.Bytes, err = asn1.Marshal(publicKeyInfo{algorithm, asn1.BitString{Bytes: raw, BitLength: 8 * len(raw)}})
	default:
		var inner []byte
		if inner, err = asn1.Marshal(ecPrivateKey{Version: 1, Scalar: private.Secret()}); err == nil {
			block.Bytes, err = asn1.Marshal(privateKeyInfo{Algorithm: algorithm, Key: inner})
		}
	}
	return pem.EncodeToMemory(block), err
}
