package keys_test

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"io"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/eddsa"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/atpx-project/atpx/verify/keys"
)

const day = 24 * 60 * 60

var created = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// at returns the settings for what is made so many seconds after the key.
func at(seconds int) *packet.Config {
	return &packet.Config{
		Algorithm:                             packet.PubKeyAlgoEdDSA,
		Time:                                  func() time.Time { return created.Add(time.Duration(seconds) * time.Second) },
		NonDeterministicSignaturesViaNotation: new(false),
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newEntity(t testing.TB, change func(*packet.Config)) *openpgp.Entity {
	config := at(0)
	if change != nil {
		change(config)
	}
	entity, err := openpgp.NewEntity("Alder", "", "", config)
	check(t, err)
	entity.Subkeys = nil
	return entity
}

func addSubkey(t testing.TB, entity *openpgp.Entity) *openpgp.Subkey {
	check(t, entity.AddSigningSubkey(at(0)))
	return &entity.Subkeys[len(entity.Subkeys)-1]
}

func export(t testing.TB, part interface{ Serialize(io.Writer) error }) []byte {
	var encoded bytes.Buffer
	check(t, part.Serialize(&encoded))
	return encoded.Bytes()
}

// signWith signs message a day after the key was made, whether or not the key may.
func signWith(t testing.TB, key *packet.PrivateKey, change func(*packet.Signature)) []byte {
	signature := &packet.Signature{Version: 4, PubKeyAlgo: key.PubKeyAlgo, Hash: crypto.SHA512, CreationTime: at(day).Now(), IssuerKeyId: &key.KeyId}
	if change != nil {
		change(signature)
	}
	hash := signature.Hash.New()
	hash.Write(message)
	check(t, signature.Sign(hash, key, at(0)))
	return export(t, signature)
}

func TestGPGExpiryPlaysNoPart(t *testing.T) {
	entity := newEntity(t, func(c *packet.Config) { c.KeyLifetimeSecs = 2 * day })
	subkey := addSubkey(t, entity)
	subkey.Sig.KeyLifetimeSecs, subkey.Sig.SigLifetimeSecs = new(uint32(day)), new(uint32(day))
	check(t, subkey.Sig.SignKey(subkey.PublicKey, entity.PrivateKey, at(0)))
	lasting := addSubkey(t, entity).PrivateKey
	verifyAt := func(key *packet.PrivateKey, seconds int) error {
		_, err := verify(keys.GPG, export(t, entity), signWith(t, key, func(s *packet.Signature) { s.CreationTime = at(seconds).Now() }))
		return err
	}

	wantError(t, verifyAt(entity.PrivateKey, -1), "newer than the signature")
	check(t, verifyAt(subkey.PrivateKey, day))
	check(t, verifyAt(lasting, 2*day))
	check(t, verifyAt(entity.PrivateKey, 60*365*day))
}

func TestGPGSubkeys(t *testing.T) {
	for cause, spoil := range map[string]func(*openpgp.Entity, *openpgp.Subkey){
		"subkey is revoked": func(e *openpgp.Entity, s *openpgp.Subkey) {
			check(t, e.RevokeSubkey(s, packet.KeyCompromised, "", at(9*day)))
		},
		"gpg key is revoked": func(e *openpgp.Entity, _ *openpgp.Subkey) {
			check(t, e.RevokeKey(packet.KeyCompromised, "", at(9*day)))
		},
		"not meant for signing": func(e *openpgp.Entity, s *openpgp.Subkey) {
			s.Sig.FlagSign, s.Sig.FlagAuthenticate = false, true
			check(t, s.Sig.SignKey(s.PublicKey, e.PrivateKey, at(0)))
		},
		"not bound": func(e *openpgp.Entity, s *openpgp.Subkey) { // The subkey never agreed.
			s.Sig.EmbeddedSignature = nil
			check(t, s.Sig.SignKey(s.PublicKey, e.PrivateKey, at(0)))
		},
		"not bound to the key": func(e *openpgp.Entity, s *openpgp.Subkey) { // The binding is another subkey's.
			binding := addSubkey(t, e).Sig
			e.Subkeys[0] = openpgp.Subkey{PublicKey: s.PublicKey, Sig: binding}
		},
		"subkey has no self-signature": func(e *openpgp.Entity, _ *openpgp.Subkey) { // A stranger appended it.
			stranger := newEntity(t, nil)
			e.PrimaryKey, e.Identities = stranger.PrimaryKey, stranger.Identities
		},
		"another gpg key": func(e *openpgp.Entity, _ *openpgp.Subkey) { e.Subkeys = nil },
	} {
		entity := newEntity(t, nil)
		subkey := addSubkey(t, entity)
		signature := signWith(t, subkey.PrivateKey, nil)
		if detail, err := verify(keys.GPG, export(t, entity), signature); err != nil || detail.Subkey != keys.Fingerprint(subkey.PublicKey.Fingerprint) {
			t.Fatalf("%+v, %v", detail, err)
		}
		spoil(entity, subkey)
		_, err := verify(keys.GPG, export(t, entity), signature)
		wantError(t, err, cause)
	}
}

func TestGPGSignatureForms(t *testing.T) {
	entity := newEntity(t, nil)
	sign := func(change func(*packet.Signature)) []byte { return signWith(t, entity.PrivateKey, change) }
	good := sign(nil)
	longer := append(bytes.Clone(good), 0)
	longer[1]++

	for cause, signature := range map[string][]byte{
		"--textmode":        sign(func(s *packet.Signature) { s.SigType = packet.SigTypeText }),
		"not over binary":   sign(func(s *packet.Signature) { s.SigType = packet.SigTypeDirectSignature }),
		"uses SHA-1":        sign(func(s *packet.Signature) { s.Hash = crypto.SHA1 }),
		"critical notation": sign(func(s *packet.Signature) { s.Notations = []*packet.Notation{{Name: "a@example.org", IsCritical: true}} }),
		"damaged":           longer,
		"one binary packet": []byte("-----BEGIN PGP SIGNATURE-----"),
	} {
		_, err := verify(keys.GPG, export(t, entity), signature)
		wantError(t, err, cause)
	}
}

func TestHostileGPGKeys(t *testing.T) {
	entity := newEntity(t, nil)
	key, primary := export(t, entity), export(t, entity.PrimaryKey)
	identity := entity.PrimaryIdentity()
	subkey := addSubkey(t, entity)
	signature := signWith(t, entity.PrivateKey, nil)
	_, err := verify(keys.GPG, key, signature)
	check(t, err)

	for _, test := range []struct {
		cause string
		key   []byte
	}{
		{"two keys", slices.Concat(key, export(t, newEntity(t, nil)))},
		{"does not start with a public key", export(t, entity.PrivateKey)},
		{"holds a secret key", slices.Concat(key, export(t, subkey.PrivateKey))},
		{"no part of a key", slices.Concat(key, export(t, &packet.OpaquePacket{Tag: 8, Contents: []byte{0}}))},
		{"over 64 KiB", slices.Concat(key, bytes.Repeat(export(t, subkey.PublicKey), 5000))},
		{"over 256 packets", slices.Concat(key, bytes.Repeat(export(t, identity.UserId), 5000))},
		{"over 256 packets", slices.Concat(key, bytes.Repeat(export(t, identity.SelfSignature), 254))},
		{"not binary", slices.Concat(key, []byte("\n"))},
		{"cut short", key[:len(key)-1]},
		{"no self-signature", primary},
		{"bad self-signature", bytes.Replace(key, []byte("Alder"), []byte("Birch"), 1)},
		{"version 4", export(t, newEntity(t, func(c *packet.Config) { c.V6Keys, c.Algorithm = true, packet.PubKeyAlgoEd25519 }))},
	} {
		_, err := verify(keys.GPG, test.key, signature)
		wantError(t, err, test.cause)
	}
}

func TestGPGAlgorithmsAreCheckedFirst(t *testing.T) {
	entity := newEntity(t, nil)
	rsaKey := func(bits uint) *packet.PublicKey {
		return packet.NewRSAPublicKey(created, &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), bits-1), E: 65537})
	}
	neutral := *entity.PrimaryKey.PublicKey.(*eddsa.PublicKey)
	neutral.X = append([]byte{1}, make([]byte, 31)...)
	ed448 := newEntity(t, func(c *packet.Config) { c.Algorithm = packet.PubKeyAlgoEd448 })

	for cause, public := range map[string]*packet.PublicKey{
		"RSA of 65535 bits": rsaKey(65535),
		"RSA of 4097 bits":  rsaKey(4097),
		"RSA of 1024 bits":  rsaKey(1024),
		"small order":       packet.NewEdDSAPublicKey(created, &neutral),
		"is not RSA":        ed448.PrimaryKey,
	} {
		// The signatures name this key as their maker, but another makes them.
		impostor := *entity.PrivateKey
		impostor.Fingerprint, impostor.KeyId = public.Fingerprint, public.KeyId
		binding := signWith(t, &impostor, func(s *packet.Signature) { s.SigType = packet.SigTypePositiveCert })
		key := slices.Concat(export(t, public), export(t, entity.PrimaryIdentity().UserId), binding)
		_, err := verify(keys.GPG, key, signWith(t, &impostor, nil))
		wantError(t, err, cause)
	}
}

// BenchmarkGPG uses the costliest keys that are allowed: a subkey signs, and
// self-signatures fill the key to its limits.
func BenchmarkGPG(b *testing.B) {
	for name, choose := range map[string]func(*packet.Config){
		"ed25519": func(*packet.Config) {},
		"rsa4096": func(c *packet.Config) { c.Algorithm, c.RSABits = packet.PubKeyAlgoRSA, 4096 },
		"p521":    func(c *packet.Config) { c.Algorithm, c.Curve = packet.PubKeyAlgoECDSA, packet.CurveNistP521 },
	} {
		entity := newEntity(b, choose)
		config := at(0)
		choose(config)
		check(b, entity.AddSigningSubkey(config))
		key, filler := export(b, entity), export(b, entity.Subkeys[0].Sig)
		key = append(key, bytes.Repeat(filler, min(250, 60<<10/len(filler)))...)
		signature := signWith(b, entity.Subkeys[0].PrivateKey, nil)

		b.Run(name+"/first", func(b *testing.B) {
			for b.Loop() {
				must(verify(keys.GPG, key, signature))
			}
		})
		b.Run(name+"/later", func(b *testing.B) {
			public := must(keys.ParsePublic(keys.GPG, key))
			for b.Loop() {
				must(public.Verify(message, signature))
			}
		})
	}
}
