package node

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
)

const walletPrefix = "/wallet/"

// request is in the one form that both nodes take: version 1.0, with an ID and positional parameters.
type request struct {
	Version string `json:"jsonrpc"`
	ID      int    `json:"id"`
	Method  string `json:"method"`
	Params  []any  `json:"params"`
}

func newRequest(id int, method string, params ...any) request {
	return request{Version: "1.0", ID: id, Method: method, Params: append([]any{}, params...)}
}

type answer struct {
	ID     int             `json:"id"`
	Result json.RawMessage `json:"result"`
	Error  *RPCError       `json:"error"`
}

// Call calls a method and decodes its result as JSON into result, unless that
// is nil. A refusal is an [*RPCError]. Nothing that the node may have acted on
// is sent twice. For a call that takes minutes, give the context a deadline.
func (c *Client) Call(ctx context.Context, method string, result any, params ...any) error {
	return c.call(ctx, "", method, result, params...)
}

// CallWallet is [Client.Call] for one of Bitcoin Core's wallets. An empty name is that of Core's default wallet.
func (c *Client) CallWallet(ctx context.Context, wallet, method string, result any, params ...any) error {
	return c.call(ctx, walletPrefix+wallet, method, result, params...)
}

func (c *Client) call(ctx context.Context, path, method string, result any, params ...any) error {
	var reply bytes.Buffer
	status, err := c.post(ctx, path, newRequest(1, method, params...), &reply)
	if err != nil {
		return err
	}
	return c.decodeReply(status, reply.Bytes(), method, result)
}

func (c *Client) post(ctx context.Context, path string, request any, reply *bytes.Buffer) (status int, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return 0, err
	}
	return c.exchange(ctx, path, body, reply)
}

func (c *Client) decodeReply(status int, body []byte, method string, result any) error {
	var a answer
	if canAnswer(status) && json.Unmarshal(body, &a) == nil && a.isWhole() {
		if a.Error != nil {
			a.Error.Message = c.hideSecrets(a.Error.Message)
		}
		return a.decode(method, result)
	}
	if status == http.StatusForbidden && !isRateLimit(status, body) {
		return fmt.Errorf("%w %s at %s; add it to the user's rpcwhitelist or, if no call works, this address to rpcallowip", ErrForbidden, method, c.route())
	}
	return c.statusError(status, body)
}

// canAnswer reports whether a node sends answers with an HTTP status. Core sends refusals as errors.
func canAnswer(status int) bool {
	return status == http.StatusOK || status == http.StatusBadRequest || status == http.StatusNotFound || status == http.StatusInternalServerError
}

// isWhole tells an answer from the other JSON that gateways send.
func (a answer) isWhole() bool {
	if a.Error != nil {
		return a.Error.Code != 0
	}
	return a.Result != nil
}

func (a answer) decode(method string, result any) error {
	if a.Error != nil {
		a.Error.Method = method
		return a.Error.sorted()
	}
	if result == nil {
		return nil
	}
	if err := json.Unmarshal(a.Result, result); err != nil {
		return fmt.Errorf("%w: the result of %s: %w", ErrBadReply, method, err)
	}
	return nil
}
