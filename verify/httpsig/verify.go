package httpsig

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/atpx-project/atpx/verify/keys"
)

// A Verifier checks signed requests, and remembers their nonces until they expire. Another
// Verifier, as in a replica or after a restart, knows nothing of those.
// The zero value is ready, and safe for concurrent use.
type Verifier struct {
	// MaxNonces bounds that memory. Zero means 1,048,576.
	MaxNonces int
	nonces    nonceMemory
}

// A KeyLookup returns the key of a fingerprint, or an error if that key may not sign
// requests. An ATP key may while an active agent owns it and has it in its current identity.
//
// The account is whom the nonce counts against, such as that agent. No account
// can take more than a ninth of the memory.
type KeyLookup func(keys.Fingerprint) (key keys.Public, account string, err error)

// Verify returns the key that signed a request. The audience is the service's own host, with
// any port but 80 and 443; never take it from the request. The error is an [*Error], or the lookup's.
//
// It spends the nonce too, so that no caller can forget to. It does not read the body: call [CheckBody] too.
func (v *Verifier) Verify(r *http.Request, audience string, now time.Time, lookup KeyLookup) (keys.Fingerprint, error) {
	s, err := parse(r.Header)
	if err != nil {
		return "", err
	}
	authority := normalAuthority(audience)
	if authority == "" || normalAuthority(host(r)) != authority {
		return "", RuleAudience.errorf("the request is for %.100q, and the audience is %q", host(r), authority)
	}
	if err := s.checkTime(now.Unix()); err != nil {
		return "", err
	}
	base, covered, err := signatureBase(r, authority, s.input)
	if err != nil {
		return "", err
	}
	if err := checkCoverage(r, covered); err != nil {
		return "", err
	}
	key, account, err := lookup(s.key)
	if err != nil {
		return "", err
	}
	if err := s.verify(base, key); err != nil {
		return "", err
	}
	if err := v.nonces.use(s, account, now.Unix(), cmp.Or(v.MaxNonces, defaultMaxNonces)); err != nil {
		return "", err
	}
	return s.key, nil
}

func (s *signature) checkTime(now int64) error {
	switch {
	case s.expires < s.created || s.expires-s.created > maxLifetime:
		return RuleTime.errorf("expires must be at most %d s after created, and not before it", maxLifetime)
	case s.created > now+maxSkew:
		return RuleTime.errorf("the signature was created %d s ahead of this clock; %d s is allowed", s.created-now, maxSkew)
	case s.expires < now:
		return RuleTime.errorf("the signature expired %d s ago", now-s.expires)
	}
	return nil
}

func checkCoverage(r *http.Request, covered []string) error {
	for _, name := range requiredComponents {
		if !slices.Contains(covered, name) {
			return RuleFormat.errorf("the signature must cover %s", name)
		}
	}
	// A digest is signed even where no body shows, so that CheckBody can rely on any that it finds.
	if r.ContentLength == 0 && r.Header.Values(digestHeader) == nil {
		return nil
	}
	if !slices.Contains(covered, digestHeader) {
		return RuleDigest.errorf("the signature of a request with a body or a Content-Digest must cover content-digest")
	}
	_, err := readDigest(r.Header)
	return err
}

func (s *signature) verify(base []byte, key keys.Public) error {
	if key.Fingerprint() != s.key {
		return RuleSignature.errorf("the keyid is not the fingerprint of the key that was found for it")
	}
	if algorithm, named := s.input.Params.Get("alg"); named && algorithm != string(key.Type()) {
		return RuleSignature.errorf("alg must be %q for this key, or be left out", key.Type())
	}
	detail, err := key.Verify(base, s.bytes)
	if err != nil {
		return RuleSignature.errorf("%v", err)
	}
	if detail.Lax {
		return RuleSignature.errorf("a secp256k1 signature must have 64 bytes and a low S")
	}
	return nil
}
