package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// maxReply has room for the largest transaction, spelled out by getrawtransaction.
	maxReply = 32 << 20

	// A call sleeps through a Retry-After of up to maxWait. During a longer one, capped at
	// maxRetryAfter, calls fail without being sent.
	maxWait       = time.Minute
	maxRetryAfter = 10 * time.Minute
)

// A transport is the HTTP connection to a node or an Esplora server.
type transport struct {
	address *url.URL // without the login
	proxy   *url.URL // nil if there is none
	login   login
	http    *http.Client
	timeout time.Duration
	poll    time.Duration
	slots   chan struct{}
	explain func(error) error // words a request that got no whole reply

	notBefore atomic.Int64 // when the next request may go, in Unix milliseconds
}

func newTransport(config Config, address *url.URL, parallel int) (*transport, error) {
	if config.Poll < 0 {
		return nil, errors.New("--poll cannot be negative; give a time such as 30s")
	}
	proxy, err := config.proxyTo(address)
	if err != nil {
		return nil, err
	}
	connections := &http.Transport{
		Proxy:                  http.ProxyURL(proxy),
		OnProxyConnectResponse: checkTunnel,
		DialContext:            (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout:    30 * time.Second, // Tor is slow.
		IdleConnTimeout:        15 * time.Second, // Core hangs up after 30.
		MaxIdleConnsPerHost:    parallel,
		DisableCompression:     true,
	}
	if config.CertFile != "" {
		roots, err := readCertificates(config.CertFile)
		if err != nil {
			return nil, err
		}
		connections.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	return &transport{
		address: address,
		proxy:   proxy,
		login:   login{cookieFile: config.CookieFile},
		timeout: cmp.Or(config.Timeout, 2*time.Minute),
		poll:    config.Poll,
		slots:   make(chan struct{}, parallel),
		http: &http.Client{
			Transport:     connections,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}, nil
}

// awaitTurn sleeps until the server may be asked again, or fails if that is far off.
func (t *transport) awaitTurn(ctx context.Context) error {
	wait := time.Until(time.UnixMilli(t.notBefore.Load()))
	if wait > maxWait {
		return fmt.Errorf("%w: %s asks to be left alone for %v; %s", ErrUnavailable, t, wait.Round(time.Second), rateLimitRemedy)
	}
	return Sleep(ctx, wait)
}

// String returns the server's address without its login or path, which can be secret too.
func (t *transport) String() string {
	return t.address.Scheme + "://" + t.address.Host
}

// Close hangs up idle connections. The client stays usable.
func (t *transport) Close() {
	t.http.CloseIdleConnections()
}

// Sleep is the pause between two calls to a node. It ends early, with an error, if ctx does.
func Sleep(ctx context.Context, pause time.Duration) error {
	if pause <= 0 {
		return nil
	}
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// retryAfter reads the header of that name, which has seconds or a date. Without one it is not positive.
func retryAfter(header http.Header) time.Duration {
	if seconds, err := strconv.ParseUint(header.Get("Retry-After"), 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	date, _ := http.ParseTime(header.Get("Retry-After"))
	return time.Until(date)
}

func (t *transport) roundTripOnce(ctx context.Context, path string, body []byte, reply *bytes.Buffer) (status int, err error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, t.timeout)
		defer cancel()
	}
	request, err := t.newRequest(ctx, path, body)
	if err != nil {
		return 0, err
	}
	response, err := t.http.Do(request)
	if err != nil {
		return 0, t.explain(errors.Unwrap(err)) // The wrapper quotes the whole URL.
	}
	defer response.Body.Close()
	if wait := retryAfter(response.Header); wait > 0 && response.StatusCode >= http.StatusBadRequest {
		t.notBefore.Store(time.Now().Add(min(wait, maxRetryAfter)).UnixMilli())
	}

	reply.Reset()
	if response.ContentLength <= maxReply {
		reply.Grow(int(response.ContentLength) + bytes.MinRead)
		if _, err := reply.ReadFrom(io.LimitReader(response.Body, maxReply+1)); err != nil {
			return 0, t.explain(err)
		}
	}
	if response.ContentLength > maxReply || reply.Len() > maxReply {
		return 0, fmt.Errorf("%w: %s sent more than %d MiB", ErrBadReply, t, maxReply>>20)
	}
	return response.StatusCode, nil
}

func (t *transport) newRequest(ctx context.Context, path string, body []byte) (*http.Request, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, t.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	*request.URL = *t.address
	if route, query, ok := strings.Cut(path, "?"); ok && body == nil {
		path, request.URL.RawQuery = route, strings.TrimPrefix(t.address.RawQuery+"&"+query, "&")
	}
	if path != "" {
		request.URL.Path = strings.TrimSuffix(t.address.Path, "/") + path
	}
	request.Header.Set("Content-Type", contentType(body))
	request.Header.Set("User-Agent", "atpx")
	if login := t.login.current.Load(); login != nil {
		request.SetBasicAuth(login.user, login.password)
	}
	return request, nil
}

func contentType(body []byte) string {
	if bytes.IndexAny(body, "{[") == 0 {
		return "application/json"
	}
	return "text/plain"
}
