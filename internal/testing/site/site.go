// Package site serves a made-up authority's endpoints on loopback, for tests.
package site

import (
	"bytes"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// The paths that take no argument.
const (
	DiscoveryPath   = "/.well-known/atp"
	ProofPath       = "/api/v1/trust/proof"
	RevocationsPath = "/api/v1/trust/revocations"
	TreeHeadPath    = "/api/v1/transparency/sth"
	ConsistencyPath = "/api/v1/transparency/consistency"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// Site is safe for concurrent use.
type Site struct {
	URL       string
	authority *madeup.Authority

	mu        sync.Mutex
	overrides map[string]http.Handler
	requests  []string
	revoked   []string
	subjects  map[string]keys.Public
	proofs    map[string]madeup.Fields
	entries   []madeup.Fields
	tree      *testonly.Tree
}

// Start serves an authority until the test ends. Its log has three entries.
func Start(t testing.TB, authority *madeup.Authority) *Site {
	s := &Site{authority: authority, overrides: map[string]http.Handler{}, subjects: map[string]keys.Public{}, proofs: map[string]madeup.Fields{}}
	s.RewriteLog("first", 3)
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Override has a handler answer for a path, or with nil the site again.
func (s *Site) Override(path string, handler http.Handler) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.overrides[path] = handler
}

// Serve has the site answer for a path with this document.
func (s *Site) Serve(path string, document madeup.Fields) {
	body := document.JSON()
	s.Override(path, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(body) }))
}

// Requests returns the paths and queries asked for since the last call.
func (s *Site) Requests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := s.requests
	s.requests = nil
	return requests
}

// Revoke adds a subject to the revocation list, which has one to a page.
func (s *Site) Revoke(did string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.revoked = append(s.revoked, did)
}

// Unlist empties the revocation list.
func (s *Site) Unlist() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.revoked)
}

// Issue makes a signed trust proof its subject's current one.
func (s *Site) Issue(proof madeup.Fields) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.proofs[proof["did"].(string)] = madeup.Fields{"proof": proof}
}

// Register makes key the authentication key in a subject's DID document.
func (s *Site) Register(did string, key keys.Public) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subjects[did] = key
}

// Log records the issue of an ATX credential, and gives the draft its index.
func (s *Site) Log(draft madeup.Fields) madeup.Fields {
	s.mu.Lock()
	defer s.mu.Unlock()
	draft["transparencyLogIndex"] = s.tree.Size()
	s.appendEntry(madeup.SignedBytes(draft))
	return draft
}

// RewriteLog replaces the log with one of this size. Logs with the same
// history agree as far as the shorter one goes.
func (s *Site) RewriteLog(history string, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries, s.tree = nil, testonly.New(rfc6962.DefaultHasher)
	for i := range size {
		s.appendEntry([]byte(history + strconv.Itoa(i)))
	}
}

func (s *Site) appendEntry(signed []byte) {
	at, data := epoch.Format(time.RFC3339), madeup.Fields{"credentialDigest": "SHA256:" + credential.Digest(signed)}
	s.entries = append(s.entries, madeup.Fields{"timestamp": at, "entryType": "atx_issued", "entryTypeByte": 8, "data": data})
	s.tree.AppendData(append([]byte(at+"\x08"), data.JSON()...))
}

// Discovery returns the discovery document.
func (s *Site) Discovery() madeup.Fields {
	return madeup.Fields{
		"authorityDid": s.authority.DID, "version": "1.0", "publicKeys": s.authority.PublicKeys(),
		"endpoints": madeup.Fields{
			"trustProof": ProofPath, "revocations": RevocationsPath, "transparencySth": TreeHeadPath,
			"didResolve": "/api/v1/did/{did}", "transparencyProof": "/api/v1/transparency/proof/{index}",
		},
	}
}

// InclusionProof returns nil for an index beyond the log.
func (s *Site) InclusionProof(index uint64) madeup.Fields {
	s.mu.Lock()
	defer s.mu.Unlock()
	path, err := s.tree.InclusionProof(index, s.tree.Size())
	if err != nil {
		return nil
	}
	return madeup.Fields{
		"logIndex": index, "leafHash": spell(s.tree.LeafHash(index))[0], "auditPath": spell(path...),
		"signedTreeHead": s.head(s.tree.Size()), "entry": s.entries[index],
	}
}

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r.URL.RequestURI())
	override := s.overrides[r.URL.Path]
	s.mu.Unlock()

	if override != nil {
		override.ServeHTTP(w, r)
	} else if document := s.answer(r); document != nil {
		body := document.JSON()
		w.Header().Set("ETag", strconv.Quote(credential.Digest(body)))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
	} else {
		http.NotFound(w, r)
	}
}

func (s *Site) answer(r *http.Request) madeup.Fields {
	number := func(text string) uint64 {
		n, _ := strconv.ParseUint(text, 10, 64) // Zero will do for nonsense.
		return n
	}
	if index, ok := strings.CutPrefix(r.URL.Path, "/api/v1/transparency/proof/"); ok {
		return s.InclusionProof(number(index))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch r.URL.Path {
	case DiscoveryPath:
		return s.Discovery()
	case ProofPath:
		return s.proofs[r.FormValue("did")]
	case RevocationsPath:
		return s.revocations(r.FormValue("since"))
	case TreeHeadPath:
		return s.head(s.tree.Size())
	case ConsistencyPath:
		return s.consistency(number(r.FormValue("from")), number(r.FormValue("to")))
	}
	return s.didDocument(strings.TrimPrefix(r.URL.Path, "/api/v1/did/"))
}

func (s *Site) revocations(since string) madeup.Fields {
	for i, did := range s.revoked {
		if at := epoch.Add(time.Duration(i) * time.Minute).Format(time.RFC3339); at > since && did != "" {
			entry := madeup.Fields{"agentDid": did, "revokedAt": at, "reason": "manual", "revokedByKeyId": s.authority.DID + "#key-1"}
			return madeup.Fields{"revocations": []madeup.Fields{entry}, "nextSince": at}
		}
	}
	return madeup.Fields{"revocations": []madeup.Fields{}, "nextSince": since}
}

func (s *Site) consistency(from, to uint64) madeup.Fields {
	if from >= to || to > s.tree.Size() {
		return nil
	}
	path, err := s.tree.ConsistencyProof(from, to)
	if err != nil {
		return nil
	}
	return madeup.Fields{
		"fromSize": from, "toSize": to, "consistencyPath": spell(path...),
		"fromSignedTreeHead": s.head(from), "toSignedTreeHead": s.head(to),
	}
}

func (s *Site) didDocument(did string) madeup.Fields {
	key, known := s.subjects[did]
	if !known {
		return nil
	}
	method := madeup.Fields{"id": did + "#key-1", "controller": did, "publicKeyMultibase": strings.TrimPrefix(madeup.DIDKey(key), "did:key:")}
	return madeup.Fields{"id": did, "verificationMethod": []madeup.Fields{method}, "authentication": []string{"#key-1"}}
}

func (s *Site) head(size uint64) madeup.Fields {
	return s.authority.TreeHead(size, s.tree.HashAt(size), time.Now())
}

func spell(hashes ...[]byte) []string {
	texts := []string{}
	for _, hash := range hashes {
		texts = append(texts, "SHA256:"+hex.EncodeToString(hash))
	}
	return texts
}
