package atx

import (
	"bytes"
	"encoding/base64"
	"slices"

	"github.com/atpx-project/atpx/verify/credential"
)

type signature struct {
	KeyID     string `json:"keyId"`
	Algorithm string `json:"algorithm"`
	Value     string `json:"value"`
}

type decodedSignature struct {
	keyID, algorithm string
	value            []byte // nil, which no key verifies, if it was not base64
}

func (s signature) decode() decodedSignature {
	value, err := base64.StdEncoding.DecodeString(s.Value)
	if err != nil {
		value = nil
	}
	return decodedSignature{s.KeyID, algorithmName(s.Algorithm), value}
}

// signer is a signature entry that has verified.
type signer struct {
	key   *Key
	value []byte
	// authority is the trusted DID that the entry names, if key is that DID's.
	authority string
}

type signers []signer

// signatureRules are where the two kinds differ.
type signatureRules struct {
	kind credential.Kind
	// eligible tells whether a key of this DID may have signed.
	eligible func(did string) bool
	// namedKeyOnly makes an entry's keyId choose the key.
	namedKeyOnly bool
}

func (c *common) checkSignatures(message []byte, policy *Policy, rules signatureRules) (signers, error) {
	var signed signers
	for i, written := range c.Signatures {
		entry := written.decode()
		key := signed.repeatedBy(entry, rules)
		if key == nil {
			key = policy.findSigner(entry, message, rules)
		}
		if key == nil {
			return nil, credential.SignatureInvalid.Errorf("signature %d (%.40q, by %.100q) did not verify under any trusted key",
				i+1, written.Algorithm, written.KeyID)
		}
		s := signer{key: key, value: entry.value}
		if named := controller(entry.keyID); policy.trusts(named) && rules.eligible(named) && policy.publishes(named, key) {
			s.authority = named
		}
		signed = append(signed, s)
	}

	classical := signed.ed25519Keys()
	if !slices.ContainsFunc(classical, func(key *Key) bool { return policy.publishes(c.Issuer, key) }) {
		return nil, credential.SignatureInvalid.Errorf("there is no Ed25519 signature by a key of the issuer itself")
	}
	if len(classical) < policy.RequiredSignatures {
		return nil, credential.SignatureInvalid.Errorf("signatures by %d Ed25519 keys are required, and it has %d",
			policy.RequiredSignatures, len(classical))
	}
	return signed, policy.checkKeySets(signed, c.Issuer, rules.kind)
}

// repeatedBy returns the key of an earlier entry with the same value, or nil.
// Anyone can repeat a good entry, which must not cost another verification.
func (s signers) repeatedBy(entry decodedSignature, rules signatureRules) *Key {
	for _, earlier := range s {
		same := earlier.key.algorithm == entry.algorithm && bytes.Equal(earlier.value, entry.value)
		if same && (!rules.namedKeyOnly || earlier.key.id == entry.keyID) {
			return earlier.key
		}
	}
	return nil
}

// findSigner returns a key under which the entry verifies, or nil. It tries the
// key that the entry names first, which nearly always spares it the others.
func (p *Policy) findSigner(entry decodedSignature, message []byte, rules signatureRules) *Key {
	search := func(named bool) *Key {
		for i := range p.Keys {
			key := &p.Keys[i]
			if (key.id == entry.keyID) != named || key.algorithm != entry.algorithm {
				continue
			}
			if (key.id == "" || rules.eligible(key.Controller())) && key.signed(message, entry.value) {
				return key
			}
		}
		return nil
	}
	if key := search(true); key != nil || rules.namedKeyOnly {
		return key
	}
	return search(false)
}

// publishes reports whether the policy lists this public key for did.
func (p *Policy) publishes(did string, key *Key) bool {
	for i := range p.Keys {
		if p.owner(&p.Keys[i]) == did && p.Keys[i].Equal(*key) {
			return true
		}
	}
	return false
}

func (p *Policy) checkAuthorities(signed signers) error {
	if count := signed.authorities(); p.RequiredTrustLevel > listedLevel && count < 2 {
		return credential.InsufficientAuthorities.Errorf("trust level %d needs 2 distinct signer authorities, and it has %d",
			p.RequiredTrustLevel, count)
	}
	return nil
}

func (s signers) has(algorithm string) bool {
	return slices.ContainsFunc(s, func(one signer) bool { return one.key.algorithm == algorithm })
}

// ed25519Keys returns each Ed25519 key that signed, once.
func (s signers) ed25519Keys() []*Key {
	var distinct []*Key
	for _, one := range s {
		seen := slices.ContainsFunc(distinct, func(key *Key) bool { return key.Equal(*one.key) })
		if one.key.algorithm == algorithmEd25519 && !seen {
			distinct = append(distinct, one.key)
		}
	}
	return distinct
}

// authorities counts the independent parties that signed. Entries that share a
// DID or a key are one party, and so are all those that such entries connect.
func (s signers) authorities() int {
	counted := make([]bool, len(s))
	var absorb func(int)
	absorb = func(i int) {
		counted[i] = true
		for j, other := range s {
			related := other.authority == s[i].authority || other.key.Equal(*s[i].key)
			if !counted[j] && other.authority != "" && related {
				absorb(j)
			}
		}
	}
	parties := 0
	for i := range s {
		if !counted[i] && s[i].authority != "" {
			absorb(i)
			parties++
		}
	}
	return parties
}
