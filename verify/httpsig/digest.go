package httpsig

import (
	"bytes"
	"crypto/sha256"
	"io"
	"net/http"

	"github.com/dunglas/httpsfv"
)

// The header and its member are those of RFC 9530.
const digestHeader, digestAlgorithm = "content-digest", "sha-256"

// CheckBody compares a body, which may be empty, with the Content-Digest of a request that
// a [Verifier] or the gate has passed. Neither of those reads the body. Its error is an [*Error].
func CheckBody(header http.Header, body []byte) error {
	if len(body) == 0 && header.Values(digestHeader) == nil {
		return nil
	}
	signed, err := readDigest(header)
	if sum := sha256.Sum256(body); err == nil && !bytes.Equal(signed, sum[:]) {
		return RuleDigest.errorf("the body is not the one that was signed")
	}
	return err
}

func readDigest(header http.Header) ([]byte, error) {
	if digests, err := readDictionary(header, digestHeader); err == nil {
		if sum := bytesMember(digests, digestAlgorithm); len(sum) == sha256.Size {
			return sum, nil
		}
	}
	return nil, RuleDigest.errorf("a request with a body needs the header Content-Digest: sha-256=:BASE64:")
}

func setDigest(r *http.Request) error {
	if r.GetBody == nil {
		return nil
	}
	body, err := r.GetBody()
	if err != nil {
		return err
	}
	defer body.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, body); err != nil {
		return err
	}
	return setDictionary(r.Header, digestHeader, digestAlgorithm, httpsfv.NewItem(hash.Sum(nil)))
}
