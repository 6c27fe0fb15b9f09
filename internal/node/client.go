// Package node is a thin client for the JSON-RPC of btcd and Bitcoin Core, and
// for Core's binary REST. [Esplora] stands in for a node where there is none.
//
// Errors name their cause and remedy, and never hold a password. Classify them with
// [ErrUnavailable] and the errors declared beside it.
package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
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
	// An overloaded node is asked again after pauses that double, three seconds in all.
	minBackoff       = 12 * time.Millisecond
	maxBackoff       = 2 * time.Second
	rateLimitBackoff = 250 * time.Millisecond // the first pause at a provider's rate limit
)

// Client talks to one node. It is safe for concurrent use.
type Client struct {
	*transport
	wallet string // the path of the wallet that the URL named, if any
	rest   restState

	batchLimit atomic.Pointer[batchLimit]
	limited    atomic.Pointer[chainInfo] // what btcd's limited user was last told
}

// New checks the settings. It does not call the node, which may be away.
func New(config Config) (*Client, error) {
	address, inURL, err := config.address()
	if err != nil {
		return nil, err
	}
	t, err := newTransport(config, address, Parallel)
	if err != nil {
		return nil, err
	}
	c := &Client{transport: t}
	t.explain = c.transportError
	if at := strings.Index(address.Path, walletPrefix); at >= 0 {
		address.Path, c.wallet = address.Path[:at], address.Path[at:]
	}

	given := credentials{cmp.Or(config.User, inURL.user), cmp.Or(config.Password, inURL.password)}
	switch {
	case config.CookieFile != "" && given != credentials{}:
		return nil, errors.New("give --rpc-cookie, or a user and password, but not both; they may also come from ATPX_ variables")
	case strings.Contains(config.CookieFile, "__cookie__:"): // Later errors would quote it.
		return nil, errors.New("--rpc-cookie was given the cookie itself; name the file that holds it")
	case config.CookieFile != "":
		_ = c.login.readCookie() // A stopped node has no cookie. The first 401 reports the error.
	case given != credentials{}:
		c.login.current.Store(&given)
	}
	return c, nil
}

// Poll returns the polling interval. By default it is short on a private network, and
// elsewhere long enough for a hosted node's free plan.
func (c *Client) Poll(params *chaincfg.Params) time.Duration {
	if network.IsPrivate(params.Name) {
		return cmp.Or(c.poll, 250*time.Millisecond)
	}
	return cmp.Or(c.poll, 10*time.Second)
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
		if err := c.awaitTurn(ctx); err != nil {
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
