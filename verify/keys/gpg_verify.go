package keys

import (
	"crypto"
	"crypto/rsa"
	_ "crypto/sha3" // Registers the hashes, so that no verdict depends on what else is linked.
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/ed25519"
	"github.com/ProtonMail/go-crypto/openpgp/eddsa"
	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// A smaller RSA key is weak, and a larger one lets a stranger make verifying slow.
const minRSABits, maxRSABits = 2048, 4096

var (
	messageHashes = []crypto.Hash{crypto.SHA224, crypto.SHA256, crypto.SHA384, crypto.SHA512, crypto.SHA3_256, crypto.SHA3_512}
	// Older keys are bound with SHA-1. No stranger chooses what a binding
	// says, so its collisions are no threat there.
	bindingHashes = append([]crypto.Hash{crypto.SHA1}, messageHashes...)
)

// ErrOtherGPGKey means that neither a gpg key nor one of its subkeys made a
// signature. A later copy of the key, with the same fingerprint, may have that subkey.
var ErrOtherGPGKey = errors.New("the signature was made by another gpg key")

// verify costs one public-key operation, and up to three more on the first
// use of a signer.
func (k *gpgKey) verify(message, raw []byte) (Detail, error) {
	signature, err := parseGPGSignature(raw)
	if err != nil {
		return Detail{}, err
	}
	signer := k.issuer(signature)
	if signer == nil {
		return Detail{}, ErrOtherGPGKey
	}
	if err := k.maySign(signer, signature.CreationTime); err != nil {
		return Detail{}, err
	}

	hash := signature.Hash.New()
	hash.Write(message)
	if signer.key.VerifySignature(hash, signature) != nil {
		return Detail{}, errMismatch
	}
	if signer == k.primary {
		return Detail{}, nil
	}
	return Detail{Subkey: Fingerprint(signer.key.Fingerprint)}, nil
}

func parseGPGSignature(raw []byte) (*packet.Signature, error) {
	packets, err := splitPackets(raw)
	if err != nil || len(packets) != 1 || packets[0].Tag != tagSignature {
		return nil, errors.New("a gpg signature is one binary packet, as gpg --detach-sign writes it")
	}
	signature, ok := parsePacket[*packet.Signature](packets[0])
	switch {
	case !ok || signature.Version != 4:
		return nil, errors.New("the gpg signature is damaged, or not of OpenPGP version 4")
	case signature.SigType != packet.SigTypeBinary:
		return nil, errors.New("the gpg signature is not over binary data; sign without --textmode")
	case !slices.Contains(messageHashes, signature.Hash):
		return nil, fmt.Errorf("the gpg signature uses %v; sign with --digest-algo SHA256", signature.Hash)
	case slices.ContainsFunc(signature.Notations, func(n *packet.Notation) bool { return n.IsCritical }):
		return nil, errors.New("the gpg signature has a critical notation, whose meaning is unknown")
	}
	return signature, nil
}

// issuer returns the first signer that the signature names, or nil. One that
// names nobody is taken for the primary key's.
func (k *gpgKey) issuer(signature *packet.Signature) *gpgSigner {
	if signature.IssuerKeyId == nil || signature.CheckKeyIdOrFingerprint(k.primary.key) {
		return k.primary
	}
	for _, subkey := range k.subkeys {
		if signature.CheckKeyIdOrFingerprint(subkey.key) {
			return subkey
		}
	}
	return nil
}

// maySign says why signer had no right to sign at that time, if it had none.
// Expiry plays no part: the signer chooses the date, and an inscribed key cannot
// be extended, so it would stop only honest owners.
func (k *gpgKey) maySign(signer *gpgSigner, at time.Time) error {
	if err := k.primary.inForce(at); err != nil {
		return fmt.Errorf("the gpg key %w", err)
	}
	if signer != k.primary {
		if err := signer.inForce(at); err != nil {
			return fmt.Errorf("the gpg subkey %w", err)
		}
	} else if signer.binding.FlagsValid && !signer.binding.FlagSign {
		return errors.New("the gpg key is not meant for signing")
	}
	return nil
}

// inForce and the checks below return errors that are the ends of sentences.
func (s *gpgSigner) inForce(at time.Time) error {
	if s.revoked {
		return errors.New("is revoked")
	}
	if s.binding == nil {
		return errors.New("has no self-signature")
	}
	if err := s.bound(); err != nil {
		return err
	}
	if at.Before(s.key.CreationTime) {
		return errors.New("is newer than the signature")
	}
	return nil
}

func (k *gpgKey) checkPrimary() error {
	primary := k.primary
	if err := checkAlgorithm(primary.key); err != nil {
		return err
	}
	if !isSoundBinding(primary.binding) || primary.key.VerifyUserIdSignature(primary.userID, primary.key, primary.binding) != nil {
		return errors.New("has a bad self-signature")
	}
	return nil
}

// checkSubkey needs both signatures: the primary key's on the subkey, and the
// subkey's answer, without which anyone could claim a stranger's subkey.
func (k *gpgKey) checkSubkey(subkey *gpgSigner) error {
	if err := checkAlgorithm(subkey.key); err != nil {
		return err
	}
	binding := subkey.binding
	if !binding.FlagSign {
		return errors.New("is not meant for signing")
	}
	if !isSoundBinding(binding) || !isSoundBinding(binding.EmbeddedSignature) || k.primary.key.VerifyKeySignature(subkey.key, binding) != nil {
		return errors.New("is not bound to the key")
	}
	return nil
}

func isSoundBinding(binding *packet.Signature) bool {
	return binding != nil && binding.Version == 4 && slices.Contains(bindingHashes, binding.Hash)
}

// checkAlgorithm admits the algorithms that are both strong and quick to verify.
func checkAlgorithm(key *packet.PublicKey) error {
	curve, _ := key.Curve() // "" when it has none
	switch public := key.PublicKey.(type) {
	case *rsa.PublicKey:
		if bits := public.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return fmt.Errorf("is RSA of %d bits, outside %d to %d", bits, minRSABits, maxRSABits)
		}
		return nil
	case *ed25519.PublicKey:
		return checkOrder(public.Point)
	case *eddsa.PublicKey:
		if curve == packet.Curve25519 {
			return checkOrder(public.X)
		}
	}
	switch curve {
	case packet.CurveNistP256, packet.CurveNistP384, packet.CurveNistP521:
		return nil
	}
	return errors.New("is not RSA, Ed25519 or ECDSA on a NIST curve")
}

func checkOrder(point []byte) error {
	if hasSmallOrder(point) {
		return errors.New("has small order, so anyone can sign for it")
	}
	return nil
}
