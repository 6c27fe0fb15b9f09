package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/atpx-project/atpx/internal/text/printable"
)

const (
	// esploraPoll makes 180 requests an hour, which leaves room under 300 for new blocks.
	esploraPoll = 20 * time.Second
	// esploraPace is the least time between requests to another machine. Servers allow five a second.
	esploraPace = 250 * time.Millisecond

	esploraTries = 3
)

// Esplora reads the chain through the HTTP API of that name, and believes nothing
// that it can check; see docs/nodes.md. It is safe for concurrent use, and
// sends one request at a time. Callers must not change the blocks and
// transactions that it returns.
type Esplora struct {
	*transport
	pace    time.Duration
	backoff time.Duration // grows with each failure in a row; guarded by the slot

	requests     atomic.Int64
	params       atomic.Pointer[chaincfg.Params] // the first network that the server showed
	tip          atomic.Pointer[esploraTip]
	blocks       *lru.Cache[chainhash.Hash, *wire.MsgBlock] // proven
	transactions *lru.Cache[chainhash.Hash, *wire.MsgTx]
	listings     *lru.Cache[string, listing] // by address
	missing      sync.Map                    // the optional routes that the server lacks
	sent         sentTransactions
}

// NewEsplora checks the settings, of which it takes URL, Proxy, Poll and Timeout. It makes no request.
func NewEsplora(config Config) (*Esplora, error) {
	address, ok := parseURL(config.URL)
	if !ok || address.Scheme != "" && address.Scheme != "http" && address.Scheme != "https" {
		return nil, errors.New("--esplora is not an address like https://HOST/api")
	}
	host := strings.ToLower(address.Hostname())
	ip, _ := netip.ParseAddr(host)
	local := ip.IsLoopback() || host == "localhost"
	if local || strings.HasSuffix(host, ".onion") {
		address.Scheme = cmp.Or(address.Scheme, "http")
	} else if address.Scheme = cmp.Or(address.Scheme, "https"); address.Scheme != "https" {
		return nil, errors.New("--esplora must start with https://, unless the server is on this machine or an onion service")
	}
	user := address.User
	address.User = nil
	t, err := newTransport(Config{Proxy: config.Proxy, Poll: cmp.Or(config.Poll, esploraPoll), Timeout: config.Timeout}, address, 1)
	if err != nil {
		return nil, err
	}
	if password, _ := user.Password(); user != nil {
		t.login.current.Store(&credentials{user.Username(), password})
	}
	e := &Esplora{transport: t}
	t.explain = e.transportError
	if !local {
		e.pace = esploraPace
	}
	// Only a size below one is an error.
	e.blocks, _ = lru.New[chainhash.Hash, *wire.MsgBlock](4)
	e.transactions, _ = lru.New[chainhash.Hash, *wire.MsgTx](2048)
	e.listings, _ = lru.New[string, listing](256)
	return e, nil
}

// Poll returns the polling interval, whose default suits a public server whatever its network.
func (e *Esplora) Poll(*chaincfg.Params) time.Duration {
	return e.poll
}

// Requests counts those made so far, failed ones too.
func (e *Esplora) Requests() int {
	return int(e.requests.Load())
}

// request POSTs a body, or GETs the path if that is nil. All of Esplora's routes are safe
// to repeat. A server that keeps failing is soon asked only as often as it is polled.
func (e *Esplora) request(ctx context.Context, path string, body []byte, reply *bytes.Buffer) error {
	select {
	case e.slots <- struct{}{}:
		defer func() { <-e.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for try := 1; ; try++ {
		if err := e.awaitTurn(ctx); err != nil {
			return err
		}
		e.requests.Add(1)
		status, err := e.roundTripOnce(ctx, path, body, reply)
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		} else if err == nil {
			err = e.statusError(status, reply.Bytes())
		}
		e.backoff = min(max(2*e.backoff, rateLimitBackoff), e.poll, maxWait)
		if !errors.Is(err, ErrUnavailable) {
			e.backoff = 0
		}
		e.notBefore.Store(max(e.notBefore.Load(), time.Now().Add(max(e.pace, e.backoff)).UnixMilli()))
		if e.backoff == 0 || status == 0 || try == esploraTries {
			return err
		}
	}
}

// A declinedError is a status of 4xx that is about the request. Its text is a stranger's.
type declinedError struct {
	server string
	status int
	text   string
}

func (e *declinedError) Error() string {
	return fmt.Sprintf("%v: %s says %q (HTTP %d)", ErrBadReply, e.server, printable.Short(e.text, 200), e.status)
}

func (e *declinedError) Unwrap() error { return ErrBadReply }

func hasStatus(err error, status int) bool {
	declined, ok := errors.AsType[*declinedError](err)
	return ok && declined.status == status
}

func (e *Esplora) statusError(status int, body []byte) error {
	switch {
	case status/100 == 2:
		return nil
	case status == http.StatusProxyAuthRequired:
		return fmt.Errorf("%s: %w", e.route(), errProxyLogin)
	case status == http.StatusTooManyRequests, status == http.StatusPaymentRequired:
		return fmt.Errorf("%w: %s limits its requests (HTTP %d); if this lasts, give a longer --poll or use another server", ErrUnavailable, e, status)
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return fmt.Errorf("%w at %s (HTTP %d); check the login or key in --esplora, or use another server", ErrLogin, e.route(), status)
	case isTransientStatus(status):
		return fmt.Errorf("%w: %s answers with HTTP %d; try again later, or use another server", ErrUnavailable, e.route(), status)
	case status/100 == 3:
		return fmt.Errorf("%s redirects elsewhere; give the final address as --esplora", e)
	}
	text := e.redact(string(bytes.TrimSpace(body[:min(len(body), 4096)])))
	if strings.HasPrefix(text, "<") { // A proxy's page, which may repeat the login.
		text = http.StatusText(status)
	}
	return &declinedError{server: e.String(), status: status, text: text}
}

func (e *Esplora) transportError(err error) error {
	if isProxyLogin(err) {
		return fmt.Errorf("%s: %w", e.route(), errProxyLogin)
	}
	if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s is not trusted (%s); check --esplora, or name the authority of your own server in SSL_CERT_FILE",
			e, printable.Line(invalid.Err.Error()))
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%s does not speak TLS; check the scheme and port of --esplora", e)
	}
	return fmt.Errorf("%w at %s (%w); check --esplora, or use another server", ErrUnavailable, e.route(), err)
}

// get returns a text without the white space around it.
func (e *Esplora) get(ctx context.Context, path string) ([]byte, error) {
	var reply bytes.Buffer
	err := e.request(ctx, path, nil, &reply)
	return bytes.TrimSpace(reply.Bytes()), err
}

func (e *Esplora) getJSON(ctx context.Context, path string, result any) error {
	text, err := e.get(ctx, path)
	if err == nil && json.Unmarshal(text, result) != nil {
		return e.badReply("its answer to %s is not Esplora's", path)
	}
	return err
}

// optional runs a request to a route that not every server has, unless this one is known to lack it.
func (e *Esplora) optional(route string, request func() error) (exists bool, err error) {
	if _, missing := e.missing.Load(route); missing {
		return false, nil
	}
	if err = request(); hasStatus(err, http.StatusNotFound) || hasStatus(err, http.StatusMethodNotAllowed) || hasStatus(err, http.StatusGone) {
		e.missing.Store(route, true)
		return false, nil
	}
	return true, err
}

func (e *Esplora) badReply(format string, args ...any) error {
	return fmt.Errorf("%w at %s: %s; if this lasts, use another server", ErrBadReply, e, fmt.Sprintf(format, args...))
}

// orNotFound turns a 404 into [ErrNotFound].
func orNotFound(err error, what string, hash chainhash.Hash) error {
	if hasStatus(err, http.StatusNotFound) {
		return fmt.Errorf("%s %s was %w", what, hash, ErrNotFound)
	}
	return err
}
