package httpsig

import (
	"crypto/rand"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/atpx-project/atpx/verify/keys"
)

// Sign sets the headers Signature-Input and Signature, and for a body Content-Digest. They
// cover the method, the URL, the body and any headers that are named. They serve once,
// within a minute of now: to try again, sign again.
//
// A body is read through r.GetBody, which [http.NewRequest] sets for bytes and strings.
// For any other body, set that or the Content-Digest.
func Sign(r *http.Request, key *keys.Private, now time.Time, headers ...string) error {
	if err := setDigest(r); err != nil {
		return err
	}
	names := slices.Clone(requiredComponents)
	if r.Header.Get(digestHeader) != "" {
		names = append(names, digestHeader)
	} else if r.Body != nil && r.Body != http.NoBody {
		return errors.New("the body can be read only once; set the request's GetBody or its Content-Digest")
	}
	for _, name := range headers {
		if name = strings.ToLower(name); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}

	input := httpsfv.InnerList{Params: httpsfv.NewParams()}
	for _, name := range names {
		input.Items = append(input.Items, httpsfv.NewItem(name))
	}
	input.Params.Add("created", now.Unix())
	input.Params.Add("expires", now.Unix()+lifetime)
	input.Params.Add("nonce", rand.Text())
	input.Params.Add("keyid", key.Public().Fingerprint().Hex())
	input.Params.Add("tag", tag)

	base, _, err := signatureBase(r, normalAuthority(host(r)), input)
	if err != nil {
		return err
	}
	signature, err := key.Sign(base)
	if err != nil {
		return err
	}
	return errors.Join(setDictionary(r.Header, "Signature-Input", tag, input), setDictionary(r.Header, "Signature", tag, httpsfv.NewItem(signature)))
}

// setDictionary sets a header to a dictionary of one member.
func setDictionary(header http.Header, name, label string, member httpsfv.Member) error {
	dictionary := httpsfv.NewDictionary()
	dictionary.Add(label, member)
	value, err := httpsfv.Marshal(dictionary)
	header.Set(name, value)
	return err
}
