package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// These bound the work of parsing. What gpg exports with export-minimal is far below them.
const (
	maxGPGSize    = 64 << 10
	maxGPGPackets = 256
)

// OpenPGP packet tags, from RFC 9580, section 5.
const (
	tagSignature     = 2
	tagSecretKey     = 5
	tagPublicKey     = 6
	tagSecretSubkey  = 7
	tagUserID        = 13
	tagPublicSubkey  = 14
	tagUserAttribute = 17
)

// gpgKey is an OpenPGP key, cut down to what verifying needs.
type gpgKey struct {
	primary *gpgSigner
	subkeys []*gpgSigner
}

// gpgSigner is a primary key or a subkey. Only its newest binding is kept, so
// a key costs the same to check however many it carries.
type gpgSigner struct {
	key     *packet.PublicKey
	binding *packet.Signature // for the primary key, a certification of userID
	userID  string
	// A revocation is believed unchecked: it can only make the key sign less.
	revoked bool
	// bound checks the binding, on the first call only.
	bound func() error
}

func parseGPGPublic(raw []byte) (Public, error) {
	key, err := parseGPGKey(raw)
	if err != nil {
		return Public{}, err
	}
	return Public{keyType: GPG, raw: bytes.Clone(raw), fingerprint: Fingerprint(key.primary.key.Fingerprint), gpg: key}, nil
}

func parseGPGKey(raw []byte) (*gpgKey, error) {
	packets, err := splitPackets(raw)
	if err != nil {
		return nil, fmt.Errorf("the gpg key %w", err)
	}
	if packets[0].Tag != tagPublicKey {
		return nil, errors.New("the gpg key does not start with a public key; make it with gpg --export")
	}
	primary, ok := parsePacket[*packet.PublicKey](packets[0])
	if !ok || primary.Version != 4 {
		return nil, errors.New("the gpg key is damaged, or not of OpenPGP version 4")
	}

	key := &gpgKey{primary: &gpgSigner{key: primary}}
	key.primary.bound = sync.OnceValue(key.checkPrimary)
	// The signatures that follow a user ID or a subkey are about it.
	var userID *packet.OpaquePacket
	var subkey *gpgSigner
	for _, p := range packets[1:] {
		switch p.Tag {
		case tagUserID:
			userID, subkey = p, nil
		case tagUserAttribute:
			userID, subkey = nil, nil
		case tagPublicSubkey:
			userID, subkey = nil, key.addSubkey(p)
		case tagSignature:
			key.addSignature(p, userID, subkey)
		case tagPublicKey:
			return nil, errors.New("the gpg key holds two keys; export only one")
		case tagSecretKey, tagSecretSubkey:
			return nil, errors.New("the gpg key holds a secret key; make it with gpg --export")
		default:
			return nil, fmt.Errorf("the gpg key holds a packet of type %d, which is no part of a key", p.Tag)
		}
	}
	return key, nil
}

// addSubkey returns nil for a subkey that cannot be read. The rest of the key still works.
func (k *gpgKey) addSubkey(p *packet.OpaquePacket) *gpgSigner {
	public, ok := parsePacket[*packet.PublicKey](p)
	if !ok || public.Version != 4 {
		return nil
	}
	subkey := &gpgSigner{key: public}
	subkey.bound = sync.OnceValue(func() error { return k.checkSubkey(subkey) })
	k.subkeys = append(k.subkeys, subkey)
	return subkey
}

// addSignature notes what the primary key says of itself and of its subkeys.
func (k *gpgKey) addSignature(p, userID *packet.OpaquePacket, subkey *gpgSigner) {
	parsed, _ := p.Parse()
	signature, ok := parsed.(*packet.Signature)
	if !ok {
		return
	}
	own := signature.CheckKeyIdOrFingerprint(k.primary.key)
	switch signature.SigType {
	case packet.SigTypeKeyRevocation:
		k.primary.revoked = true
	case packet.SigTypeSubkeyRevocation:
		if subkey != nil {
			subkey.revoked = true
		}
	case packet.SigTypeSubkeyBinding:
		if own && subkey != nil && subkey.isNewest(signature) {
			subkey.binding = signature
		}
	case packet.SigTypeGenericCert, packet.SigTypePersonaCert, packet.SigTypeCasualCert, packet.SigTypePositiveCert:
		if own && userID != nil && k.primary.isNewest(signature) {
			k.primary.binding, k.primary.userID = signature, string(userID.Contents)
		}
	}
}

func (s *gpgSigner) isNewest(binding *packet.Signature) bool {
	return s.binding == nil || !binding.CreationTime.Before(s.binding.CreationTime)
}

// splitPackets returns at least one packet. Its errors are the ends of sentences.
func splitPackets(raw []byte) ([]*packet.OpaquePacket, error) {
	const remedy = "export it with --export-options export-minimal"
	if len(raw) > maxGPGSize {
		return nil, fmt.Errorf("is over %d KiB; %s", maxGPGSize>>10, remedy)
	}
	if len(raw) == 0 {
		return nil, errors.New("is empty")
	}
	var packets []*packet.OpaquePacket
	for rest := bytes.NewReader(raw); rest.Len() > 0; {
		if len(packets) == maxGPGPackets {
			return nil, fmt.Errorf("has over %d packets; %s", maxGPGPackets, remedy)
		}
		p, err := packet.NewOpaqueReader(rest).Next()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, errors.New("is cut short")
		} else if err != nil {
			return nil, errors.New("is not binary OpenPGP data")
		}
		packets = append(packets, p)
	}
	return packets, nil
}

// parsePacket refuses a packet with bytes to spare, which the library would
// skip: such a packet still parses without its last byte.
func parsePacket[P packet.Packet](p *packet.OpaquePacket) (parsed P, ok bool) {
	whole, err := p.Parse()
	if err != nil || len(p.Contents) == 0 {
		return parsed, false
	}
	shorter := packet.OpaquePacket{Tag: p.Tag, Contents: p.Contents[:len(p.Contents)-1]}
	if _, err := shorter.Parse(); err == nil {
		return parsed, false
	}
	parsed, ok = whole.(P)
	return parsed, ok
}
