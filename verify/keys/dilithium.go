package keys

import (
	"fmt"

	"github.com/cloudflare/circl/sign"
	"github.com/cloudflare/circl/sign/dilithium/mode3"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
)

// verifyDilithium tells ML-DSA-65 from its forerunner by the signature's
// length. Their keys look alike.
func verifyDilithium(key, message, signature []byte) error {
	var scheme sign.Scheme
	switch len(signature) {
	case mldsa65.SignatureSize:
		scheme = mldsa65.Scheme()
	case mode3.SignatureSize:
		scheme = mode3.Scheme()
	default:
		return fmt.Errorf("a dilithium signature has %d or %d bytes, not %d", mldsa65.SignatureSize, mode3.SignatureSize, len(signature))
	}
	public, err := scheme.UnmarshalBinaryPublicKey(key)
	if err != nil {
		return err
	}
	if !scheme.Verify(public, message, signature, nil) {
		return errMismatch
	}
	return nil
}

func openDilithium(seed []byte) ([]byte, signFunc, error) {
	if err := checkSecretSize(Dilithium, seed, seedSize); err != nil {
		return nil, nil, err
	}
	public, private := mldsa65.NewKeyFromSeed((*[seedSize]byte)(seed))
	return public.Bytes(), func(message []byte) ([]byte, error) {
		const randomized = true // FIPS 204's default, which resists fault attacks
		signature := make([]byte, mldsa65.SignatureSize)
		return signature, mldsa65.SignTo(private, message, nil, randomized, signature)
	}, nil
}
