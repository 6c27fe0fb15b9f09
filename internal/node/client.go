// Package node is a thin client for the JSON-RPC of btcd and Bitcoin Core, and
// for Core's binary REST.
//
// Errors name their cause and remedy, and never hold a password. Classify them with
// [ErrUnavailable] and the errors declared beside it.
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

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/node/network"
)

// Parallel is how many requests a client has in flight at most; more wait
// their turn. Core serves 4 at once before version 29, and btcd admits 10.
const Parallel = 4

const (
	// maxReply has room for the largest transaction, spelled out by getrawtransaction.
	maxReply = 32 << 20

	// An overloaded node is asked again after pauses that double, three seconds in all.
	minBackoff       = 12 * time.Millisecond
	maxBackoff       = 2 * time.Second
	rateLimitBackoff = 250 * time.Millisecond // the first pause at a provider's rate limit

	// A call sleeps through a Retry-After of up to maxWait. During a longer one, capped at
	// maxRetryAfter, calls fail without being sent.
	maxWait       = time.Minute
	maxRetryAfter = 10 * time.Minute
)

// Client talks to one node. It is safe for concurrent use.
type Client struct {
	address *url.URL // without the login
	proxy   *url.URL // nil if there is none
	wallet  string   // the path of the wallet that the URL named, if any
	login   login
	http    *http.Client
	timeout time.Duration
	poll    time.Duration
	slots   chan struct{}
	rest    restState

	batchLimit atomic.Pointer[batchLimit]
	notBefore  atomic.Int64              // when the last Retry-After ends, in Unix milliseconds
	limited    atomic.Pointer[chainInfo] // what btcd's limited user was last told
}

// New checks the settings. It does not call the node, which may be away.
func New(config Config) (*Client, error) {
	address, inURL, err := config.address()
	if err != nil {
		return nil, err
	}
	if config.Poll < 0 {
		return nil, errors.New("--poll cannot be negative; give a time such as 30s")
	}
	proxy, err := config.proxyTo(address)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		Proxy:                  http.ProxyURL(proxy),
		OnProxyConnectResponse: checkTunnel,
		DialContext:            (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout:    30 * time.Second, // Tor is slow.
		IdleConnTimeout:        15 * time.Second, // Core hangs up after 30.
		MaxIdleConnsPerHost:    Parallel,
		DisableCompression:     true,
	}
	if config.CertFile != "" {
		roots, err := readCertificates(config.CertFile)
		if err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	c := &Client{
		address: address,
		proxy:   proxy,
		login:   login{cookieFile: config.CookieFile},
		timeout: cmp.Or(config.Timeout, 2*time.Minute),
		poll:    config.Poll,
		slots:   make(chan struct{}, Parallel),
		http: &http.Client{
			Transport:     transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	if at := strings.Index(address.Path, walletPrefix); at >= 0 {
		address.Path, c.wallet = address.Path[:at], address.Path[at:]
	}

	given := credentials{cmp.Or(config.User, inURL.user), cmp.Or(config.Password, inURL.password)}
	switch {
	case config.CookieFile != "" && given != credentials{}:
		return nil, errors.New("give --rpc-cookie, or a user and password, but not both; they may also come from ATPX_ variables")
	case config.CookieFile != "":
		_ = c.login.readCookie() // A stopped node has no cookie. The first 401 reports the error.
	case given != credentials{}:
		c.login.current.Store(&given)
	}
	return c, nil
}

// String returns the node's address without its login or path, which can be secret too.
func (c *Client) String() string {
	return c.address.Scheme + "://" + c.address.Host
}

// Poll returns the polling interval. By default it is short on a private network, and
// elsewhere long enough for a hosted node's free plan.
func (c *Client) Poll(params *chaincfg.Params) time.Duration {
	if network.IsPrivate(params.Name) {
		return cmp.Or(c.poll, 250*time.Millisecond)
	}
	return cmp.Or(c.poll, 10*time.Second)
}

// Close hangs up idle connections. The client stays usable.
func (c *Client) Close() {
	c.http.CloseIdleConnections()
}

// roundTrip POSTs a request, or GETs the path if it is nil, and leaves the response's
// body in reply. It retries only what the node cannot have acted on.
func (c *Client) roundTrip(ctx context.Context, path string, request []byte, reply *bytes.Buffer) (status int, err error) {
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	pause, mayReadCookie := minBackoff, c.login.cookieFile != ""
	for {
		wait := time.Until(time.UnixMilli(c.notBefore.Load()))
		if wait > maxWait {
			return 0, fmt.Errorf("%w: %s asks to be left alone for %v; %s", ErrUnavailable, c, wait.Round(time.Second), rateLimitRemedy)
		}
		if err := Sleep(ctx, wait); err != nil {
			return 0, err
		}
		status, err := c.roundTripOnce(ctx, path, request, reply)
		// A raw block can contain any text.
		limited := err == nil && (request != nil || status != http.StatusOK) && isRateLimit(status, reply.Bytes())
		if limited {
			pause = max(pause, rateLimitBackoff)
		}
		switch {
		case err != nil && ctx.Err() != nil:
			return 0, ctx.Err()
		case err != nil:
			return 0, err
		case status == http.StatusUnauthorized && mayReadCookie:
			if err := c.login.readCookie(); err != nil {
				return 0, fmt.Errorf("%w at %s: %w", ErrLogin, c, err)
			}
			mayReadCookie = false
		case (limited || isOverload(status)) && pause <= maxBackoff:
			if err := Sleep(ctx, pause); err != nil {
				return 0, err
			}
			pause, mayReadCookie = 2*pause, c.login.cookieFile != ""
		default:
			return status, nil
		}
	}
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

func (c *Client) roundTripOnce(ctx context.Context, path string, body []byte, reply *bytes.Buffer) (status int, err error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	request, err := c.newRequest(ctx, path, body)
	if err != nil {
		return 0, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return 0, c.transportError(errors.Unwrap(err)) // The wrapper quotes the whole URL.
	}
	defer response.Body.Close()
	if wait := retryAfter(response.Header); wait > 0 && response.StatusCode >= http.StatusBadRequest {
		c.notBefore.Store(time.Now().Add(min(wait, maxRetryAfter)).UnixMilli())
	}

	reply.Reset()
	if response.ContentLength <= maxReply {
		reply.Grow(int(response.ContentLength) + bytes.MinRead)
		if _, err := reply.ReadFrom(io.LimitReader(response.Body, maxReply+1)); err != nil {
			return 0, c.transportError(err)
		}
	}
	if response.ContentLength > maxReply || reply.Len() > maxReply {
		return 0, fmt.Errorf("%w: %s sent more than %d MiB", ErrBadReply, c, maxReply>>20)
	}
	return response.StatusCode, nil
}

func (c *Client) newRequest(ctx context.Context, path string, body []byte) (*http.Request, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, c.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	*request.URL = *c.address
	if path != "" {
		request.URL.Path = strings.TrimSuffix(c.address.Path, "/") + path
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "atpx")
	if login := c.login.current.Load(); login != nil {
		request.SetBasicAuth(login.user, login.password)
	}
	return request, nil
}
