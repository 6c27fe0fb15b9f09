//go:build cgo

package keys

import (
	"errors"
	"slices"

	"github.com/katzenpost/falcon/padded512"

	"github.com/atpx-project/atpx/verify/internal/falcon"
)

// generateFalcon keeps both halves, because the library cannot derive one from the other.
func generateFalcon() ([]byte, error) {
	public, private, err := padded512.GenerateKey()
	return slices.Concat(private[:], public[:]), err
}

func openFalcon(secret []byte) ([]byte, signFunc, error) {
	if err := checkSecretSize(Falcon, secret, padded512.PrivateKeySize+padded512.PublicKeySize); err != nil {
		return nil, nil, err
	}
	private, public := (*padded512.PrivateKey)(secret), secret[padded512.PrivateKeySize:]
	sign := func(message []byte) ([]byte, error) { return padded512.Sign(private, message) }

	probe := []byte("Do these halves belong together?")
	if signature, err := sign(probe); err != nil || falcon.Verify(public, probe, signature) != nil {
		return nil, nil, errors.New("the falcon private key is damaged, or does not match its public key")
	}
	return public, sign, nil
}
