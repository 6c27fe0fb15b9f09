package madeup

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"maps"
	"math"
	"time"

	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/keys"
)

// Platform issues ATEP passports.
type Platform struct {
	Name         string
	secret       [32]byte
	sharedSecret bool
}

// NewPlatform returns a platform whose key follows from the name and the seed.
// It signs with HMAC-SHA256 if sharedSecret is set, and otherwise with Ed25519.
func NewPlatform(name, seed string, sharedSecret bool) *Platform {
	return &Platform{Name: name, secret: derive(seed, name), sharedSecret: sharedSecret}
}

func (p *Platform) issuer() Fields {
	return Fields{"platform": p.Name, "platform_url": "https://" + p.Name}
}

// TrustEntry returns the platform as a trust file lists it.
func (p *Platform) TrustEntry() Fields {
	entry := p.issuer()
	if p.sharedSecret {
		entry["hmac_key_hex"] = hex.EncodeToString(p.secret[:])
	} else {
		entry["public_key_pem"] = keyPEM(ed25519.NewKeyFromSeed(p.secret[:]).Public().(ed25519.PublicKey))
	}
	return entry
}

// Passport drafts the full passport of an account. It names the key if that is
// an Ed25519 key, and no key otherwise.
func (p *Platform) Passport(account string, key keys.Public, successful, failed int, at time.Time) Fields {
	total, tier := successful+failed, atep.Unverified
	identity := Fields{"has_cryptographic_identity": false}
	badges := []Fields{}
	if total >= 10 {
		tier = atep.Basic
		badges = append(badges, Fields{"badge_type": "session_milestone_10", "label": "First 10 Sessions", "earned_at": stamp(at)})
	}
	if key.Type() == keys.Ed25519 {
		identity = Fields{"has_cryptographic_identity": true, "public_key": keyPEM(key.Bytes())}
		badges = append(badges, Fields{"badge_type": "crypto_identity", "label": "Cryptographic Identity", "earned_at": stamp(at)})
		if total >= 50 {
			tier = atep.Verified
		}
	}
	issuer := p.issuer()
	issuer["issued_at"] = stamp(at)
	return Fields{
		"atep_version": "1.0", "passport_id": uuid(p.Name, account), "agent_id": account, "issuer": issuer,
		"statistics": Fields{
			"total_sessions": total, "successful_sessions": successful, "failed_sessions": failed,
			"success_rate":     math.Round(1000*float64(successful)/float64(max(1, total))) / 1000,
			"total_cost_cents": 37 * successful, "average_cost_cents": 37,
		},
		"trust_tier":   Fields{"current": tier},
		"capabilities": Fields{"domains_worked": []string{"docs.example", "shop.example"}, "task_types": []string{"NAVIGATE", "EXTRACT"}},
		"badges":       badges, "identity": identity, "updated_at": stamp(at),
	}
}

// Envelope drafts a portability envelope, valid for a day, around a passport
// or a W3C credential.
func (p *Platform) Envelope(payload Fields, at time.Time) Fields {
	format, issuer := "atep_native", p.issuer()
	if payload["credentialSubject"] != nil {
		format = "w3c_vc"
	}
	issuer["did"] = "did:web:" + p.Name
	return Fields{
		"envelope_version": "1.0", "envelope_id": uuid(string(payload.JSON()), stamp(at)), "format": format,
		"issued_at": stamp(at), "expires_at": stamp(at.Add(24 * time.Hour)), "issuer": issuer, "payload": payload,
	}
}

// Sign returns a signed copy of an envelope or a passport. Ed25519 signs only
// envelopes, so a platform with such a key puts a passport in one.
func (p *Platform) Sign(draft Fields) Fields {
	signed := maps.Clone(draft)
	switch {
	case draft["envelope_version"] != nil:
		signed["signature"] = p.EnvelopeSignature(draft.JSON())
	case p.sharedSecret:
		signed["issuer"] = maps.Clone(draft.In("issuer"))
		signed.In("issuer")["signature"] = hex.EncodeToString(p.mac(draft.JSON()))
	default:
		return p.Sign(p.Envelope(draft, must(time.Parse(time.RFC3339, draft["updated_at"].(string)))))
	}
	return signed
}

// EnvelopeSignature returns the signature member of an envelope that is spelled so.
func (p *Platform) EnvelopeSignature(body []byte) Fields {
	if p.sharedSecret {
		return Fields{"algorithm": "HMAC-SHA256", "value": base64.RawURLEncoding.EncodeToString(p.mac(body))}
	}
	digest := sha512.Sum512(body)
	signature := ed25519.Sign(ed25519.NewKeyFromSeed(p.secret[:]), digest[:])
	return Fields{"algorithm": "Ed25519", "value": base64.RawURLEncoding.EncodeToString(signature)}
}

func (p *Platform) mac(body []byte) []byte {
	mac := hmac.New(sha256.New, p.secret[:])
	mac.Write(body)
	return mac.Sum(nil)
}

func keyPEM(key ed25519.PublicKey) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(key))}))
}

func uuid(seed, use string) string {
	b := derive(seed, use)
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}
