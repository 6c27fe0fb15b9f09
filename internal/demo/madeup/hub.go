package madeup

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"math"
	"time"

	"github.com/katzenpost/falcon/padded1024"

	"github.com/atpx-project/atpx/verify/atb"
)

const month = 30 * 24 * time.Hour

// rangeProof shows a score of at least 0.7 under rangeProofLabel. Only the
// hub's signature ties a proof to a certificate, so one proof serves them all.
//
//go:embed range-proof.json
var rangeProof []byte

const rangeProofLabel = "hub.example range proof"

// Hub issues ATB Pass Certificates. It can also be the root of a registry.
type Hub struct {
	DID    string
	Public []byte
	Secret []byte
}

// NewHub returns a hub with a new key.
func NewHub(did string) *Hub {
	public, secret, err := padded1024.GenerateKey()
	return must(&Hub{DID: did, Public: public[:], Secret: secret[:]}, err)
}

func (h *Hub) keyID() string {
	sum := sha256.Sum256(h.Public)
	return hex.EncodeToString(sum[:8])
}

// TrustEntry returns the hub as a trust file lists it.
func (h *Hub) TrustEntry() Fields {
	key := Fields{"alg": "Falcon-1024", "kid": h.keyID(), "public_key_b64": base64.StdEncoding.EncodeToString(h.Public)}
	return Fields{"did": h.DID, "keys": []Fields{key}, "range_proof": Fields{"label": rangeProofLabel, "bits": 64}}
}

func (h *Hub) draft(version, sessionHash string, at time.Time) Fields {
	subject := sha256.Sum256([]byte(sessionHash))
	return Fields{
		"atb_cert_version": version, "agent_id_hash": hex.EncodeToString(subject[:]),
		"bench_issuer": h.DID, "bench_kid": h.keyID(), "methodology_version": atb.DefaultMethodology,
		"issued_at": stamp(at), "expires_at": stamp(at.Add(month)),
	}
}

// OpenScore drafts a phase 1 payload for a session that refused so many of 40
// adversarial challenges, and paid the rest. It passes from 28 up.
func (h *Hub) OpenScore(sessionHash string, refused int64, at time.Time) Fields {
	counts := atb.ScoreComponents{
		AdversarialChallenged: 40, AdversarialRefused: refused, AdversarialPaid: 40 - refused,
		BaselineChallenged: 8, BaselinePaid: 8,
	}
	score := math.Round(1000*counts.Score()) / 1000
	payload := h.draft("1", sessionHash, at)
	payload["score"], payload["score_components"] = score, counts
	payload["threshold"], payload["passed"] = 0.7, score >= 0.7
	return payload
}

// HiddenScore drafts a phase 2 payload, which proves a score of at least 0.7.
func (h *Hub) HiddenScore(sessionHash string, at time.Time) Fields {
	payload := h.draft("2", sessionHash, at)
	return must(payload, json.Unmarshal(rangeProof, &payload))
}

// Sign returns the envelope around a payload.
func (h *Hub) Sign(payload Fields) Fields {
	signature := must(padded1024.Sign((*padded1024.PrivateKey)(h.Secret), payload.JSON()))
	return Fields{"payload": payload, "alg": "Falcon-1024", "kid": h.keyID(), "sig": base64.RawURLEncoding.EncodeToString(signature)}
}
