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

type rpcResponse struct {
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
	return c.roundTrip(ctx, path, body, reply)
}

func (c *Client) decodeReply(status int, body []byte, method string, result any) error {
	var response rpcResponse
	if carriesRPCResponse(status) && json.Unmarshal(body, &response) == nil && response.isValid() {
		if response.Error != nil {
			response.Error.Message = c.redact(response.Error.Message)
		}
		return response.decode(method, result)
	}
	if status == http.StatusForbidden && !isRateLimit(status, body) {
		return fmt.Errorf("%w %s at %s; add it to the user's rpcwhitelist or, if no call works, this address to rpcallowip", ErrForbidden, method, c.route())
	}
	return c.statusError(status, body)
}

// carriesRPCResponse reports whether a node sends JSON-RPC responses with this HTTP
// status. Core sends RPC errors with 4xx and 5xx.
func carriesRPCResponse(status int) bool {
	return status == http.StatusOK || status == http.StatusBadRequest || status == http.StatusNotFound || status == http.StatusInternalServerError
}

// isValid tells a JSON-RPC response from the other JSON that gateways send.
func (response rpcResponse) isValid() bool {
	if response.Error != nil {
		return response.Error.Code != 0
	}
	return response.Result != nil
}

func (response rpcResponse) decode(method string, result any) error {
	if response.Error != nil {
		response.Error.Method = method
		return response.Error.classify()
	}
	if result == nil {
		return nil
	}
	if err := json.Unmarshal(response.Result, result); err != nil {
		return fmt.Errorf("%w: the result of %s: %w", ErrBadReply, method, err)
	}
	return nil
}
