package keys

import (
	"crypto/sha256"
	"errors"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/ecdsa"
)

const scalarSize = 32

func verifySecp256k1(key, message, signature []byte) (Detail, error) {
	point, err := btcec.ParsePubKey(key)
	if err != nil {
		return Detail{}, errors.New("the secp256k1 key is not a compressed point on the curve")
	}
	digest := sha256.Sum256(message)

	// A short DER signature can have 64 bytes too, so try both readings.
	plain, der := parsePlainECDSA(signature), parseDER(signature)
	switch {
	case plain != nil && plain.Verify(digest[:], point):
		s := plain.S()
		return Detail{Lax: s.IsOverHalfOrder()}, nil
	case der != nil && der.Verify(digest[:], point):
		return Detail{Lax: true}, nil
	case plain == nil && der == nil:
		return Detail{}, errors.New("the secp256k1 signature is neither r and s in 64 bytes nor strict DER")
	}
	return Detail{}, errMismatch
}

// parsePlainECDSA returns nil unless signature is r and then s, both in range.
func parsePlainECDSA(signature []byte) *ecdsa.Signature {
	if len(signature) != 2*scalarSize {
		return nil
	}
	r, s := parseScalar(signature[:scalarSize]), parseScalar(signature[scalarSize:])
	if r == nil || s == nil {
		return nil
	}
	return ecdsa.NewSignature(r, s)
}

// parseDER returns nil unless all of signature is strict DER.
func parseDER(signature []byte) *ecdsa.Signature {
	parsed, err := ecdsa.ParseDERSignature(signature)
	if err != nil || len(signature) != 2+int(signature[1]) { // btcec ignores trailing bytes.
		return nil
	}
	return parsed
}

// parseScalar returns nil for zero, and for a number that is not below the group's order.
func parseScalar(raw []byte) *btcec.ModNScalar {
	var scalar btcec.ModNScalar
	if overflow := scalar.SetByteSlice(raw); overflow || scalar.IsZero() {
		return nil
	}
	return &scalar
}

func openSecp256k1(secret []byte) ([]byte, signFunc, error) {
	if err := checkSecretSize(Secp256k1, secret, scalarSize); err != nil {
		return nil, nil, err
	}
	scalar := parseScalar(secret)
	if scalar == nil {
		return nil, nil, errors.New("the secp256k1 private key is zero or out of range")
	}
	key := btcec.PrivKeyFromScalar(scalar)
	sign := func(message []byte) ([]byte, error) {
		digest := sha256.Sum256(message)
		return ecdsa.SignCompact(key, digest[:], true)[1:], nil // Less the recovery code; S is low.
	}
	return key.PubKey().SerializeCompressed(), sign, nil
}
