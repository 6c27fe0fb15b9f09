package node

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/atpx-project/atpx/internal/printable"
)

// The kinds of failure, for [errors.Is]. An error of none of these kinds is an
// [*RPCError], the context's error, or a mistake in the settings.
var (
	// ErrUnavailable passes: the node is away, starting, overloaded or slow.
	// A call that changes something may still have gone through.
	ErrUnavailable = errors.New("the node is unavailable")

	// ErrBadReply is a reply that is damaged, or not what was asked for.
	ErrBadReply = errors.New("the node's reply is unusable")

	ErrLogin    = errors.New("the node refused the login")
	ErrPruned   = errors.New("the node has pruned the block")
	ErrNotFound = errors.New("not found by the node")
	ErrAboveTip = errors.New("the height is above the node's tip")
)

// Error codes that the client itself acts on.
const (
	codeMisc             = -1
	codeNotFound         = -5
	codeInvalidParameter = -8
	codeWarmingUp        = -28
	codeInternal         = -32603
)

// RPCError is the node's own refusal of a call.
type RPCError struct {
	Method  string `json:"-"`
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *RPCError) Error() string {
	return fmt.Sprintf("the node answered %s with %q (code %d)", e.Method, printable.Short(e.Message, 300), e.Code)
}

// HasCode reports whether err is an [*RPCError] with that code.
func HasCode(err error, code int) bool {
	refusal, ok := errors.AsType[*RPCError](err)
	return ok && refusal.Code == code
}

// says is for the refusals that share their code with others.
func says(err error, code int, words string) bool {
	refusal, ok := errors.AsType[*RPCError](err)
	return ok && refusal.Code == code && strings.Contains(refusal.Message, words)
}

// declined reports that the node, or a proxy before it, will not answer a call,
// so that asking again is of no use.
func declined(err error) bool {
	_, refused := errors.AsType[*RPCError](err)
	return refused && !errors.Is(err, ErrUnavailable) || errors.Is(err, ErrLogin) || errors.Is(err, ErrBadReply)
}

// sorted adds the kind to those refusals that mean the same for every method.
func (e *RPCError) sorted() error {
	switch {
	case e.Code == codeWarmingUp:
		return fmt.Errorf("%w while it starts: %w", ErrUnavailable, e)
	case says(e, codeInternal, "limited user"):
		return fmt.Errorf("%w: %w; log in as btcd's --rpcuser, not its --rpclimituser", ErrLogin, e)
	}
	return e
}

// statusError explains an HTTP reply that holds no JSON-RPC answer. It never
// quotes the body, in which a proxy might repeat the login.
func (c *Client) statusError(status int, body []byte) error {
	switch {
	case status == http.StatusUnauthorized:
		return fmt.Errorf("%w at %s: %s", ErrLogin, c, c.login.remedy())
	case status == http.StatusForbidden:
		return fmt.Errorf("%w at %s: it forbids this address or this call; check its rpcallowip and rpcwhitelist", ErrLogin, c)
	case isOverload(status):
		return fmt.Errorf("%w: %s is overloaded or stopping; if this lasts, raise rpcworkqueue (Bitcoin Core) or rpcmaxclients (btcd)", ErrUnavailable, c)
	case status == http.StatusBadGateway, status == http.StatusGatewayTimeout:
		return fmt.Errorf("%w: the proxy at %s cannot reach it (HTTP %d)", ErrUnavailable, c, status)
	case status == http.StatusBadRequest && strings.Contains(string(body), "HTTPS"):
		return fmt.Errorf("%s expects TLS: start --rpc-url with https://, and for btcd pass its rpc.cert as --rpc-cert", c)
	case status/100 == 3:
		return fmt.Errorf("%s redirects elsewhere, and the login is not sent on; give the final address as --rpc-url", c)
	}
	return fmt.Errorf("%w: %s gave no JSON-RPC answer (HTTP %d); check that --rpc-url names the node's RPC port", ErrBadReply, c, status)
}

func isOverload(status int) bool {
	return status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests
}

// transportError explains a request that got no whole reply.
func (c *Client) transportError(err error) error {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("the certificate of %s is unknown; pass the node's current rpc.cert as --rpc-cert", c)
	}
	if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("the certificate of %s does not fit (%w); use a host name that it lists, or give the node a new one", c, invalid.Err)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return fmt.Errorf("%s does not speak TLS (Bitcoin Core never does); start --rpc-url with http://", c)
	}
	if network, ok := errors.AsType[net.Error](err); ok && network.Timeout() {
		return fmt.Errorf("%w: %s did not answer in time", ErrUnavailable, c)
	}
	return fmt.Errorf("%w at %s (%w); check that it runs, and that --rpc-url names its RPC port", ErrUnavailable, c, err)
}
