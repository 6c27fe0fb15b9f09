package node

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strings"

	"github.com/atpx-project/atpx/internal/text/printable"
)

// The kinds of failure, for [errors.Is]. An error of none of these kinds is an
// [*RPCError], the context's error, or a mistake in the settings.
var (
	// ErrUnavailable is transient: the node is down, starting, overloaded or slow. A call
	// that changes something may still have gone through.
	ErrUnavailable = errors.New("the node is unavailable")

	// ErrBadReply is a reply that is damaged, or not what was asked for.
	ErrBadReply = errors.New("the node's reply is unusable")

	// ErrForbidden is a call that this user may not make. It also matches [ErrLogin].
	ErrForbidden error = forbiddenError{}

	ErrLogin    = errors.New("the node refused the login")
	ErrPruned   = errors.New("the node has pruned the block")
	ErrNotFound = errors.New("not found by the node")
	ErrAboveTip = errors.New("the height is above the node's tip")
)

type forbiddenError struct{}

func (forbiddenError) Error() string { return "the node forbids the call" }
func (forbiddenError) Unwrap() error { return ErrLogin }

// Error codes that the client itself acts on.
const (
	codeMisc             = -1
	codeNotFound         = -5
	codeInvalidParameter = -8
	codeWarmingUp        = -28
	codeInternal         = -32603
	codeNotAllowed       = -32604 // from btc-rpc-proxy
	codeLimitExceeded    = -32005 // from providers, which take it from Ethereum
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
	rpcErr, ok := errors.AsType[*RPCError](err)
	return ok && rpcErr.Code == code
}

// hasMessage matches an RPC error by its text, where the code alone is ambiguous.
func hasMessage(err error, code int, message string) bool {
	rpcErr, ok := errors.AsType[*RPCError](err)
	return ok && rpcErr.Code == code && strings.Contains(rpcErr.Message, message)
}

// isDeclined reports whether the node or its proxy has refused a call for good.
func isDeclined(err error) bool {
	_, refused := errors.AsType[*RPCError](err)
	return refused && !errors.Is(err, ErrUnavailable) || errors.Is(err, ErrLogin) || errors.Is(err, ErrBadReply)
}

// classify wraps the RPC errors that mean the same for every method in their kind.
func (e *RPCError) classify() error {
	switch {
	case e.Code == codeWarmingUp:
		return fmt.Errorf("%w while it starts: %w", ErrUnavailable, e)
	case hasMessage(e, codeInternal, "limited user"):
		return fmt.Errorf("%w: %w; log in as btcd's --rpcuser, not its --rpclimituser", ErrForbidden, e)
	case e.Code == codeNotAllowed:
		return fmt.Errorf("%w: %w; allow it in the proxy before the node", ErrForbidden, e)
	case e.isRateLimit():
		return fmt.Errorf("%w: %w; %s", ErrUnavailable, e, rateLimitRemedy)
	case isTransientStatus(e.Code), !e.hasNodeCode() && outageWords.MatchString(e.Message):
		return fmt.Errorf("%w behind its proxy: %w", ErrUnavailable, e)
	}
	return e
}

// Proxies and providers share no error codes, so their messages are matched.
var (
	rateLimitWords = regexp.MustCompile(`(?i)rate.?limit|too many requests|(request|daily|monthly|usage) (limit|count|rate)|` +
		`requests per|quota|throttl|compute units|\bcredits\b`)
	outageWords = regexp.MustCompile(`(?i)connection (refused|reset|closed)|(trying|failed|unable) to connect|connect error|econn(refused|reset)|` +
		`timed out|(gateway|request) time-?out|deadline exceeded|bad gateway|upstream|unreachable|(service|temporarily) unavailable|try again later`)
)

const rateLimitRemedy = "if this lasts, give a longer --poll or take a larger plan"

// hasNodeCode reports whether the code is one that only a Bitcoin node uses.
func (e *RPCError) hasNodeCode() bool {
	return -100 < e.Code && e.Code < codeMisc
}

func (e *RPCError) isRateLimit() bool {
	return e.Code == http.StatusTooManyRequests || e.Code == codeLimitExceeded || !e.hasNodeCode() && rateLimitWords.MatchString(e.Message)
}

// isRateLimit reports whether a provider has turned a request away for now.
func isRateLimit(status int, body []byte) bool {
	if status == http.StatusTooManyRequests || status == http.StatusPaymentRequired {
		return true
	}
	if len(body) > 4096 || bytes.HasPrefix(body, []byte("[")) {
		return false
	}
	var response rpcResponse
	if json.Unmarshal(body, &response) == nil && response.isValid() {
		return response.Error != nil && response.Error.isRateLimit()
	}
	return rateLimitWords.Match(body)
}

// isTransientStatus reports whether an HTTP status is a server error or a timeout.
func isTransientStatus(status int) bool {
	return status/100 == 5 || status == http.StatusRequestTimeout
}

// statusError explains an HTTP reply that holds no JSON-RPC answer. It never
// quotes the body, in which a proxy might repeat the login.
func (c *Client) statusError(status int, body []byte) error {
	switch {
	case status == http.StatusUnauthorized:
		return fmt.Errorf("%w at %s: %s", ErrLogin, c, c.login.remedy())
	case status == http.StatusProxyAuthRequired:
		return fmt.Errorf("%s: %w", c.route(), errProxyLogin)
	case isRateLimit(status, body):
		return fmt.Errorf("%w: %s limits its requests (HTTP %d); %s", ErrUnavailable, c, status, rateLimitRemedy)
	case isOverload(status):
		return fmt.Errorf("%w: %s is overloaded or stopping; if this lasts, raise rpcworkqueue (Bitcoin Core) or rpcmaxclients (btcd)", ErrUnavailable, c)
	case isTransientStatus(status):
		return fmt.Errorf("%w: the proxy at %s cannot reach it (HTTP %d)", ErrUnavailable, c.route(), status)
	case status == http.StatusBadRequest && strings.Contains(string(body), "HTTPS"):
		return fmt.Errorf("%s expects TLS: start --rpc-url with https://, and for btcd pass its rpc.cert as --rpc-cert", c)
	case status/100 == 3:
		return fmt.Errorf("%s redirects elsewhere, and the login is not sent on; give the final address as --rpc-url", c)
	}
	return fmt.Errorf("%w: %s gave no JSON-RPC answer (HTTP %d); check that --rpc-url names the node's RPC port", ErrBadReply, c.route(), status)
}

func isOverload(status int) bool {
	return status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests
}

// transportError explains a request that got no whole reply.
func (c *Client) transportError(err error) error {
	if isProxyLogin(err) {
		return fmt.Errorf("%s: %w", c.route(), errProxyLogin)
	}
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
		return fmt.Errorf("%w: %s did not answer in time", ErrUnavailable, c.route())
	}
	return fmt.Errorf("%w at %s (%w); check that it runs, and that --rpc-url names its RPC port", ErrUnavailable, c.route(), err)
}
