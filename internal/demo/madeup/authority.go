package madeup

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/address/v2/base58"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"github.com/atpx-project/atpx/verify/keys"
)

// Authority issues ATX credentials and trust proofs.
type Authority struct {
	DID         string
	classical   ed25519.PrivateKey
	postQuantum *mldsa65.PrivateKey
}

// NewAuthority returns an authority whose keys follow from the DID and the seed.
func NewAuthority(did, seed string) *Authority {
	classical, postQuantum := derive(seed, did+" Ed25519"), derive(seed, did+" ML-DSA")
	a := &Authority{DID: did, classical: ed25519.NewKeyFromSeed(classical[:])}
	_, a.postQuantum = mldsa65.NewKeyFromSeed(&postQuantum)
	return a
}

// PublicKeys returns the Ed25519 and the ML-DSA-65 key, as a trust file or a
// discovery document lists them.
func (a *Authority) PublicKeys() []Fields {
	entry := func(fragment, algorithm string, key []byte) Fields {
		return Fields{"keyId": a.DID + fragment, "algorithm": algorithm, "publicKeyHex": hex.EncodeToString(key), "status": "active"}
	}
	return []Fields{
		entry("#key-1", "Ed25519", a.classical.Public().(ed25519.PublicKey)),
		entry("#key-1-pqc", "ML-DSA-65", a.postQuantum.Public().(*mldsa65.PublicKey).Bytes()),
	}
}

// DIDKey returns the did:key of an Ed25519 key.
func DIDKey(key keys.Public) string {
	return "did:key:z" + base58.Encode(append([]byte{0xed, 0x01}, key.Bytes()...))
}

// ATX drafts a credential of version 1.1, valid for a week.
func (a *Authority) ATX(subjectDID string, level int, at time.Time, cosigners ...*Authority) Fields {
	var chain []string
	for _, cosigner := range cosigners {
		chain = append(chain, cosigner.DID)
	}
	build := derive(subjectDID, "build")
	return Fields{
		"atcVersion": "1.1", "agentId": subjectDID[strings.LastIndex(subjectDID, ":")+1:], "agentDid": subjectDID,
		"publisher": "Example Works", "publisherDid": "did:opena2a:publisher:works.example",
		"version": "1.4.0", "contentHash": hex.EncodeToString(build[:]), "buildAttestation": "",
		"capabilities": []string{"api:call", "db:read"}, "behavioralProfile": nil,
		"scanSummary": Fields{
			"hma": "passed", "secretless": "clean", "cryptoServe": "no-weak-crypto", "oasbLevel": "L2",
			"criticalFindings": 0, "highFindings": 0,
		},
		"trustLevel": level, "trustScore": 22.5 * float64(level),
		"issuedAt": stamp(at), "expiresAt": stamp(at.Add(7 * 24 * time.Hour)),
		"issuerDid": a.DID, "issuerChain": append(chain, a.DID),
	}
}

// TrustProof drafts a trust proof, valid for a day.
func (a *Authority) TrustProof(subjectDID string, level int, at time.Time) Fields {
	return Fields{
		"did": subjectDID, "trustLevel": level, "trustScore": 0.225 * float64(level),
		"verdict":  []string{"blocked", "warning", "listed", "passed", "verified"}[level],
		"issuedAt": stamp(at), "expiresAt": stamp(at.Add(24 * time.Hour)), "issuerDid": a.DID,
	}
}

// Sign returns a copy of a draft, or of what another has signed, with an
// Ed25519 and an ML-DSA-65 signature added.
func (a *Authority) Sign(draft Fields) Fields {
	hybrid := make([]byte, mldsa65.SignatureSize)
	hybrid = must(hybrid, mldsa65.SignTo(a.postQuantum, SignedBytes(draft), nil, false, hybrid))
	return withSignature(a.SignClassically(draft), a.DID+"#key-1-pqc", "ML-DSA-65", base64.StdEncoding.EncodeToString(hybrid))
}

// SignClassically is Sign with the Ed25519 signature alone.
func (a *Authority) SignClassically(draft Fields) Fields {
	return withSignature(draft, a.DID+"#key-1", "Ed25519", a.sign(SignedBytes(draft)))
}

func withSignature(draft Fields, keyID, algorithm, value string) Fields {
	earlier, _ := draft["signatures"].([]Fields)
	signed := maps.Clone(draft)
	signed["signatures"] = append(slices.Clone(earlier), Fields{"keyId": keyID, "algorithm": algorithm, "value": value})
	return signed
}

func (a *Authority) sign(message []byte) string {
	return base64.StdEncoding.EncodeToString(ed25519.Sign(a.classical, message))
}

// SignedBytes returns what an authority signs of an ATX credential or a trust proof.
func SignedBytes(f Fields) []byte {
	score := fmt.Sprintf("%.6f", f["trustScore"])
	switch f["atcVersion"] {
	case nil:
		return fmt.Appendf(nil, "%v|%v|%v|%v|%v|%v|%v", f["did"], f["trustLevel"], score, f["verdict"], f["issuedAt"], f["expiresAt"], f["issuerDid"])
	case "1.0":
		return fmt.Appendf(nil, "%v|%v|%v|%v|%v|%v|%v|%v|%v|%v|1.0", f["agentId"], f["agentDid"], f["version"], f["contentHash"],
			f["buildAttestation"], f["issuerDid"], f["trustLevel"], score, f["issuedAt"], f["expiresAt"])
	}
	covered := maps.Clone(f)
	covered["trustScore"] = score
	delete(covered, "signatures")
	delete(covered, "transparencyLogIndex")
	return covered.JSON()
}

// TreeHead returns a signed head of the authority's transparency log.
func (a *Authority) TreeHead(size uint64, root []byte, at time.Time) Fields {
	return Fields{
		"treeSize": size, "timestamp": stamp(at), "rootHash": "SHA256:" + hex.EncodeToString(root),
		"signedBy": a.DID + "#key-1", "signature": a.sign(root),
	}
}
