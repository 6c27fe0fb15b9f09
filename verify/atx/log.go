package atx

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// TreeHead is a state of an authority's transparency log. Unlike in RFC 6962
// only the root is signed, so the size is only as trustworthy as the
// connection over which it came.
type TreeHead struct {
	Size uint64
	Root [sha256.Size]byte
}

// VerifyTreeHead reads a tree head that a key of the authority signed.
func VerifyTreeHead(data []byte, authority string, policy Policy) (TreeHead, error) {
	var written struct {
		Size      uint64    `json:"treeSize"`
		Timestamp time.Time `json:"timestamp"`
		Root      string    `json:"rootHash"`
		SignedBy  string    `json:"signedBy"`
		Signature string    `json:"signature"`
	}
	if err := decodeRequiring(data, &written, "treeSize", "timestamp", "rootHash", "signedBy", "signature"); err != nil {
		return TreeHead{}, err
	}
	root, err := parseHashes(written.Root)
	if err != nil {
		return TreeHead{}, err
	}
	if written.Size == 0 || written.Size > maxInteger {
		return TreeHead{}, credential.ParseError.Errorf("treeSize is out of range")
	}
	entry := signature{KeyID: written.SignedBy, Algorithm: algorithmEd25519, Value: written.Signature}
	key := policy.findSigner(entry.decode(), root[0], signatureRules{eligible: func(did string) bool { return did == authority }})
	if key == nil || !policy.publishes(authority, key) {
		return TreeHead{}, credential.SignatureInvalid.Errorf("the tree head is not signed by a key of %s", authority)
	}
	return TreeHead{Size: written.Size, Root: [sha256.Size]byte(root[0])}, nil
}

// VerifyConsistency checks a proof that the authority's log only grew between
// the two heads that it returns. The caller compares those with its own.
func VerifyConsistency(data []byte, authority string, policy Policy) (from, to TreeHead, err error) {
	var written struct {
		FromSize uint64         `json:"fromSize"`
		ToSize   uint64         `json:"toSize"`
		Path     []string       `json:"consistencyPath"`
		From     jsontext.Value `json:"fromSignedTreeHead"`
		To       jsontext.Value `json:"toSignedTreeHead"`
	}
	if err := decodeRequiring(data, &written, "fromSize", "toSize", "consistencyPath", "fromSignedTreeHead", "toSignedTreeHead"); err != nil {
		return from, to, err
	}
	path, pathErr := parseHashes(written.Path...)
	from, fromErr := VerifyTreeHead(written.From, authority, policy)
	to, toErr := VerifyTreeHead(written.To, authority, policy)
	if err := cmp.Or(pathErr, fromErr, toErr); err != nil {
		return from, to, err
	}
	if from.Size != written.FromSize || to.Size != written.ToSize || from.Size >= to.Size {
		return from, to, credential.ParseError.Errorf("the sizes must be those of the heads, the smaller first")
	}
	if proof.VerifyConsistency(rfc6962.DefaultHasher, from.Size, to.Size, path, from.Root[:], to.Root[:]) != nil {
		return from, to, credential.ProofInvalid.Errorf("the consistency path does not lead from the old root to the new")
	}
	return from, to, nil
}

// Inclusion is a leaf that is proven to be in a log.
type Inclusion struct {
	Index uint64
	Head  TreeHead
	// Digest is that of the credential whose issue the leaf records. It is
	// empty unless the proof came with the leaf's entry: an index alone says
	// nothing of what was logged there.
	Digest string
}

// VerifyInclusion checks a proof that a leaf is in the authority's log, and
// the leaf's entry if the proof has one as "entry". Leaves before
// leafFormatSince cannot be computed, so their entries are not read.
func VerifyInclusion(data []byte, authority string, leafFormatSince uint64, policy Policy) (Inclusion, error) {
	var written struct {
		Index uint64         `json:"logIndex"`
		Leaf  string         `json:"leafHash"`
		Path  []string       `json:"auditPath"`
		Head  jsontext.Value `json:"signedTreeHead"`
		Entry *logEntry      `json:"entry"`
	}
	if err := decodeRequiring(data, &written, "logIndex", "leafHash", "auditPath", "signedTreeHead"); err != nil {
		return Inclusion{}, err
	}
	hashes, hashErr := parseHashes(append([]string{written.Leaf}, written.Path...)...)
	head, headErr := VerifyTreeHead(written.Head, authority, policy)
	if err := cmp.Or(hashErr, headErr); err != nil {
		return Inclusion{}, err
	}
	if written.Index >= head.Size {
		return Inclusion{}, credential.ParseError.Errorf("logIndex is beyond the end of the tree")
	}
	leaf, path := hashes[0], hashes[1:]
	if proof.VerifyInclusion(rfc6962.DefaultHasher, written.Index, head.Size, leaf, path, head.Root[:]) != nil {
		return Inclusion{}, credential.ProofInvalid.Errorf("the audit path does not lead from the leaf to the signed root")
	}
	inclusion := Inclusion{Index: written.Index, Head: head}
	if written.Entry == nil || written.Index < leafFormatSince {
		return inclusion, nil
	}
	var err error
	inclusion.Digest, err = written.Entry.issuedDigest(leaf)
	return inclusion, err
}

type logEntry struct {
	Timestamp string         `json:"timestamp"`
	Type      string         `json:"entryType"`
	TypeByte  byte           `json:"entryTypeByte"`
	Data      jsontext.Value `json:"data"`
}

// issuedDigest returns the digest of the credential that the entry records,
// once it has found that the entry is that of the leaf.
func (e *logEntry) issuedDigest(leaf []byte) (string, error) {
	var data struct {
		Proof      string `json:"proofHash"`
		Credential string `json:"credentialDigest"`
	}
	if err := decodeRequiring(e.Data, &data); err != nil {
		return "", err
	}
	canonical, err := strictjson.Canonical(e.Data)
	if err != nil {
		return "", credential.ParseError.Errorf("%v", err)
	}
	content := append(append([]byte(e.Timestamp), e.TypeByte), canonical...)
	if string(rfc6962.DefaultHasher.HashLeaf(content)) != string(leaf) {
		return "", credential.ProofInvalid.Errorf("the log entry does not hash to the leaf")
	}
	var digest string
	switch {
	case e.Type == "trust_proof_issued" && e.TypeByte == 1:
		digest = data.Proof
	case e.Type == "atx_issued" && e.TypeByte == 8:
		digest = data.Credential
	}
	if digest == "" {
		return "", credential.ProofInvalid.Errorf("the log entry does not record the issue of a credential")
	}
	return strings.TrimPrefix(strings.ToLower(digest), "sha256:"), nil
}

func parseHashes(texts ...string) ([][]byte, error) {
	hashes := make([][]byte, len(texts))
	for i, text := range texts {
		digits, prefixed := strings.CutPrefix(text, "SHA256:")
		hash, err := hex.DecodeString(digits)
		if !prefixed || err != nil || len(hash) != sha256.Size {
			return nil, credential.ParseError.Errorf("%.80q is not SHA256: and 64 hex digits", text)
		}
		hashes[i] = hash
	}
	return hashes, nil
}
