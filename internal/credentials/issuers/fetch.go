package issuers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const (
	defaultTimeout = 10 * time.Second
	maxHeaderBytes = 64 << 10
	maxValidator   = 256
	maxDocument    = 1 << 20
	// maxList has room for some 70,000 revocations.
	maxList = 16 << 20
)

var (
	errNotFound    = errors.New("the server answered 404 Not Found")
	errNotModified = errors.New("the server answered 304 Not Modified")
)

// Validators are the HTTP cache validators of a response.
type Validators struct{ ETag, LastModified string }

func validatorsOf(header http.Header) Validators {
	short := func(name string) string {
		if value := header.Get(name); len(value) <= maxValidator {
			return value
		}
		return ""
	}
	return Validators{ETag: short("ETag"), LastModified: short("Last-Modified")}
}

// fetcher makes GET requests that are bounded in time and size, and follows no redirects.
type fetcher struct{ client *http.Client }

func newFetcher(timeout time.Duration) fetcher {
	return fetcher{&http.Client{
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true,
			MaxResponseHeaderBytes: maxHeaderBytes, IdleConnTimeout: 30 * time.Second,
		},
	}}
}

// get leaves the URL out of its errors, as they are shown in public.
func (f fetcher) get(ctx context.Context, address string, limit int64) ([]byte, error) {
	return f.getChanged(ctx, address, limit, new(Validators))
}

// getChanged is get as a conditional request. It replaces the validators with
// those of a new answer, or returns errNotModified.
func (f fetcher) getChanged(ctx context.Context, address string, limit int64, held *Validators) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errors.New("the URL is malformed")
	}
	request.Header.Set("Accept", "application/json, application/did+ld+json")
	request.Header.Set("User-Agent", "atpx")
	if held.ETag != "" {
		request.Header.Set("If-None-Match", held.ETag)
	} else if held.LastModified != "" {
		request.Header.Set("If-Modified-Since", held.LastModified)
	}
	response, err := f.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err
	} else if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	switch status := response.StatusCode; {
	case status == http.StatusNotFound:
		return nil, errNotFound
	case status == http.StatusNotModified:
		return nil, errNotModified
	case status/100 == 3:
		return nil, fmt.Errorf("the server answered with a redirect (%d), which is never followed; name the final URL", status)
	case status != http.StatusOK:
		return nil, fmt.Errorf("the server answered %d %s", status, http.StatusText(status))
	}
	*held = validatorsOf(response.Header)
	body, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if int64(len(body)) > limit {
		return nil, fmt.Errorf("the answer is over %d MiB", limit>>20)
	}
	return body, err
}

// redactURL leaves out the query, which may hold a token.
func redactURL(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return "a malformed URL"
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}
