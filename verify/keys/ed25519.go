package keys

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
)

// smallOrder has the y coordinate of every point of order 1, 2, 4 or 8, in
// every spelling that crypto/ed25519 reads. The field's prime is p.
var smallOrder = map[string]bool{
	"0000000000000000000000000000000000000000000000000000000000000000": true, // 0
	"0100000000000000000000000000000000000000000000000000000000000000": true, // 1
	"ecffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f": true, // p - 1
	"edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f": true, // p
	"eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f": true, // p + 1
	"26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05": true, // order 8
	"c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a": true, // order 8
}

func hasSmallOrder(key []byte) bool {
	y := [ed25519.PublicKeySize]byte(key)
	y[len(y)-1] &^= 0x80 // the sign of x
	return smallOrder[hex.EncodeToString(y[:])]
}

func verifyEd25519(key, message, signature []byte) error {
	switch {
	case len(signature) != ed25519.SignatureSize:
		return fmt.Errorf("an ed25519 signature has %d bytes, not %d", ed25519.SignatureSize, len(signature))
	case hasSmallOrder(key):
		return errors.New("the ed25519 key has small order, so anyone can sign for it")
	case !ed25519.Verify(key, message, signature):
		return errMismatch
	}
	return nil
}

func openEd25519(seed []byte) ([]byte, signFunc, error) {
	if err := checkSecretSize(Ed25519, seed, seedSize); err != nil {
		return nil, nil, err
	}
	key := ed25519.NewKeyFromSeed(seed)
	sign := func(message []byte) ([]byte, error) { return ed25519.Sign(key, message), nil }
	return key.Public().(ed25519.PublicKey), sign, nil
}
