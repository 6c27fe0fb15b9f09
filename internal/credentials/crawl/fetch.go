package crawl

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"github.com/atpx-project/atpx/internal/api/bridge"
)

const (
	visitTimeout   = 20 * time.Second // for all requests to one service
	maxRedirects   = 2
	maxHeaderBytes = 32 << 10
)

// A fault is a cause of failure that may be published. The errors
// around it may not, since they can name hosts of the operator's network.
type fault string

func (f fault) Error() string { return string(f) }

const (
	errNoCard      fault = "the service has no card"
	errNotACard    fault = "the answer is no agent card"
	errUnreachable fault = "the host could not be reached at a public address"
	errCertificate fault = "the host's certificate is not valid"
	errRedirect    fault = "it redirects to another origin, or too often"
)

// A Fetcher fetches the cards of services that strangers name. It is safe for concurrent use.
type Fetcher struct {
	dialer  net.Dialer
	tls     *tls.Config
	timeout time.Duration
}

// NewFetcher returns a fetcher that connects only to public addresses, and never through a proxy.
func NewFetcher() *Fetcher {
	return &Fetcher{dialer: net.Dialer{Control: only(isPublic)}, timeout: visitTimeout}
}

// only judges each address just before it is connected to, so no name can resolve its way past.
func only(allowed func(netip.Addr) bool) func(string, string, syscall.RawConn) error {
	return func(_, address string, _ syscall.RawConn) error {
		if target, err := netip.ParseAddrPort(address); err != nil || !allowed(target.Addr()) {
			return errors.New("not a public address")
		}
		return nil
	}
}

// Fetch returns a service's card, and the URL at which it was found.
func (f *Fetcher) Fetch(ctx context.Context, service string) (card *bridge.Card, source string, err error) {
	urls, err := bridge.CardURLs(service)
	if err != nil {
		return nil, "", err
	}
	ctx, cancel := context.WithTimeout(ctx, f.timeout)
	defer cancel()
	transport := &http.Transport{
		// The transport lets a dial outlive its request, so the dial goes by the visit's context.
		DialContext: func(_ context.Context, network, address string) (net.Conn, error) {
			return f.dialer.DialContext(ctx, network, address)
		},
		TLSClientConfig: f.tls, TLSHandshakeTimeout: f.timeout, MaxResponseHeaderBytes: maxHeaderBytes,
	}
	defer transport.CloseIdleConnections()
	client := &http.Client{Transport: transport, CheckRedirect: sameOrigin}

	var failure error
	for _, source := range urls {
		card, err := get(ctx, client, source)
		switch _, temporary := errors.AsType[temporaryError](err); {
		case err == nil:
			return card, source, nil
		case temporary:
			return nil, "", err // A later place must not stand in for a card that is only out of reach.
		case !errors.Is(err, errNoCard):
			failure = cmp.Or(failure, err)
		}
	}
	return nil, "", cmp.Or(failure, error(errNoCard))
}

// A temporaryError leaves it open whether there is a card at a URL.
type temporaryError struct{ error }

func (e temporaryError) Unwrap() error { return e.error }

func sameOrigin(next *http.Request, before []*http.Request) error {
	origin := func(u *url.URL) string {
		return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), "443"))
	}
	if len(before) > maxRedirects || next.URL.User != nil || origin(next.URL) != origin(before[0].URL) {
		return errRedirect
	}
	return nil
}

func get(ctx context.Context, client *http.Client, address string) (*bridge.Card, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	// Asking for gzip here keeps the transport from undoing it, so that both sizes are bounded.
	request.Header = http.Header{"Accept": {"application/json"}, "Accept-Encoding": {"gzip"}, "User-Agent": {"atpx"}}
	response, err := client.Do(request)
	if errors.Is(err, errRedirect) {
		return nil, errRedirect
	} else if err != nil {
		return nil, unreachable(err)
	}
	defer response.Body.Close()

	status := response.StatusCode
	refusal := fault(fmt.Sprintf("the server answered with status %d", status))
	switch {
	case status == http.StatusNotFound, status == http.StatusGone:
		return nil, errNoCard
	case status == http.StatusTooManyRequests, status >= http.StatusInternalServerError:
		return nil, temporaryError{refusal}
	case status != http.StatusOK:
		return nil, refusal
	}
	body, err := readBounded(response.Body)
	if err != nil {
		return nil, unreachable(err)
	}
	card, err := parse(body, response.Header.Get("Content-Encoding"))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errNotACard, err)
	}
	return card, nil
}

func readBounded(body io.Reader) ([]byte, error) {
	return io.ReadAll(io.LimitReader(body, bridge.MaxCard+1))
}

func parse(body []byte, encoding string) (*bridge.Card, error) {
	if strings.EqualFold(encoding, "gzip") {
		expanded, err := gzip.NewReader(bytes.NewReader(body))
		if err == nil {
			body, err = readBounded(expanded)
		}
		if err != nil {
			return nil, err
		}
	}
	return bridge.ParseCard(body)
}

func unreachable(cause error) error {
	public := errUnreachable
	if _, ok := errors.AsType[*tls.CertificateVerificationError](cause); ok {
		public = errCertificate
	}
	return temporaryError{fmt.Errorf("%w: %w", public, cause)}
}
