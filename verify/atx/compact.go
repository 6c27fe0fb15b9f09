package atx

import (
	"encoding/base64"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
)

// maxKeyID is the longest key ID that compacting keeps. Nobody signs it.
const maxKeyID = 256

// Compact returns an ATX credential without what no signature covers and no
// check reads, which anyone can add. It verifies nothing.
func Compact(data []byte) ([]byte, error) {
	d, err := parseDocument(data, false)
	if err != nil {
		return nil, err
	}
	d.compact()
	d.ID, d.CreatedAt, d.RevokedAt, d.RevocationReason = "", "", "", ""
	if d.Version == "1.0" {
		d.Publisher, d.PublisherDID, d.Capabilities, d.IssuerChain = "", "", nil, nil
		d.Purpose, d.Profile, d.Scan = nil, nil, nil
	}
	if profile, _ := parseProfile(d.Profile); profile != nil { // A faulty one is left for Verify to refuse.
		if d.Profile, err = json.Marshal(profile); err != nil {
			return nil, err
		}
	}
	return shortest(d, json.OmitZeroStructFields(true))
}

// CompactTrustProof is Compact for a trust proof.
func CompactTrustProof(data []byte) ([]byte, error) {
	p, _, err := parseTrustProof(data)
	if err != nil {
		return nil, err
	}
	p.compact()
	return shortest(p)
}

func (c *common) compact() {
	c.Score, _ = strconv.ParseFloat(signedScore(c.Score), 64) // It was printed from a number.
	var distinct []signature
	for _, s := range c.Signatures {
		s = s.compacted()
		if !slices.ContainsFunc(distinct, func(earlier signature) bool { return earlier.Value == s.Value }) {
			distinct = append(distinct, s)
		}
	}
	c.Signatures = distinct
}

func (s signature) compacted() signature {
	if len(s.KeyID) > maxKeyID {
		s.KeyID = "#"
	}
	s.Value = base64.StdEncoding.EncodeToString(s.decode().value) // Decoding skips line breaks.
	return s
}

// CompactInclusion is Compact for an inclusion proof. It keeps the log's entry
// only if asked to: one that VerifyInclusion has not read is anybody's text.
func CompactInclusion(data []byte, withEntry bool) ([]byte, error) {
	var proof struct {
		Index uint64   `json:"logIndex"`
		Leaf  string   `json:"leafHash"`
		Path  []string `json:"auditPath"`
		Head  struct {
			Size      uint64    `json:"treeSize"`
			Timestamp time.Time `json:"timestamp"`
			Root      string    `json:"rootHash"`
			SignedBy  string    `json:"signedBy"`
			Signature string    `json:"signature"`
		} `json:"signedTreeHead"`
		Entry *logEntry `json:"entry,omitzero"`
	}
	if err := strictjson.Decode(data, &proof); err != nil {
		return nil, err
	}
	signed := signature{KeyID: proof.Head.SignedBy, Value: proof.Head.Signature}.compacted()
	proof.Head.SignedBy, proof.Head.Signature = signed.KeyID, signed.Value
	if !withEntry {
		proof.Entry = nil
	}
	return shortest(proof)
}

// shortest spells each number and string in its one canonical way.
func shortest(value any, options ...json.Options) ([]byte, error) {
	encoded, err := json.Marshal(value, options...)
	if err != nil {
		return nil, err
	}
	return strictjson.Canonical(jsontext.Value(encoded))
}
