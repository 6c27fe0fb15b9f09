package author

import (
	"errors"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/atpx-project/atpx/verify/httpsig"
	"github.com/atpx-project/atpx/verify/keys"
)

var (
	// httpURL captures the path and the query.
	httpURL = regexp.MustCompile(`^(?i:https?)://[^/?#]+(/[^?#]*)?(\?[^#]*)?`)
	// Clients rewrite these before they send them, each in its own way.
	unsendable = regexp.MustCompile(`[^!-~]`)
	dotSegment = regexp.MustCompile(`/\.\.?(/|$)`)
)

// NewRequest returns a request to sign. It keeps the path and the query as they were typed, which is how curl sends them.
func NewRequest(method, address string) (*http.Request, error) {
	address = strings.TrimSpace(address)
	parts := httpURL.FindStringSubmatch(address)
	switch {
	case parts == nil:
		return nil, errors.New("give a method and then a whole URL, such as GET https://shop.example/orders")
	case unsendable.MatchString(parts[0]):
		return nil, errors.New("the URL has a space or a character outside ASCII; percent-encode it, or in a host use the xn-- form")
	case dotSegment.MatchString(parts[1]):
		return nil, errors.New("the URL's path has a . or .. that clients would remove; give the path without it")
	}
	request, err := http.NewRequest(strings.ToUpper(method), parts[0], nil)
	if err != nil || method == "" {
		// The URL is not repeated, since it may hold a password.
		return nil, errors.New("the method or the URL is malformed; a % that stands for itself is written %25")
	}
	request.RequestURI = "/" + strings.TrimPrefix(parts[1], "/") + parts[2]
	return request, nil
}

// SignRequest returns the headers to send, by name.
func SignRequest(request *http.Request, key *keys.Private, now time.Time) (map[string]string, error) {
	if err := httpsig.Sign(request, key, now); err != nil {
		return nil, err
	}
	headers := map[string]string{}
	for name := range request.Header {
		headers[name] = request.Header.Get(name)
	}
	return headers, nil
}
