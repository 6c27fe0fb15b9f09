package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"
)

// A batchLimit is the batch size that worked after a larger one was refused. It
// expires, as the cause may be temporary.
type batchLimit struct {
	size  int
	until time.Time
}

// errBatchRefused means that a smaller batch, or single calls, may work.
var errBatchRefused = errors.New("the batch was refused")

// batch returns the answers to requests, in their order. Providers limit or
// forbid batches, each in its own way, so after a refusal it tries smaller ones.
// The requests must be safe to repeat. With an error come the answers before it.
func (c *Client) batch(ctx context.Context, requests []request) ([]rpcResponse, error) {
	size, shrunk := len(requests), false
	if limit := c.batchLimit.Load(); limit != nil && time.Now().Before(limit.until) {
		size = limit.size
	}
	var responses []rpcResponse
	for len(requests) > 0 {
		chunk := requests[:min(size, len(requests))]
		got, err := c.sendBatch(ctx, chunk)
		if errors.Is(err, errBatchRefused) {
			size, shrunk = max(len(chunk)/8, 1), true
			continue
		} else if err != nil {
			return responses, err
		}
		if shrunk {
			c.batchLimit.Store(&batchLimit{size, time.Now().Add(10 * time.Minute)})
		}
		responses, requests, shrunk = append(responses, got...), requests[len(chunk):], false
	}
	return responses, nil
}

func (c *Client) sendBatch(ctx context.Context, requests []request) ([]rpcResponse, error) {
	if len(requests) == 1 {
		return c.sendSingle(ctx, requests[0])
	}
	var reply bytes.Buffer
	status, err := c.post(ctx, "", requests, &reply)
	if err != nil {
		return nil, err
	}
	if status == http.StatusUnauthorized || isTransientStatus(status) && status > http.StatusNotImplemented {
		return nil, c.statusError(status, reply.Bytes())
	}
	var responses []rpcResponse
	if json.Unmarshal(reply.Bytes(), &responses) != nil {
		return nil, errBatchRefused
	}
	byID := make(map[int]rpcResponse, len(responses))
	for _, response := range responses {
		byID[response.ID] = response
	}
	ordered := make([]rpcResponse, len(requests))
	for i, request := range requests {
		response := byID[request.ID]
		if !response.isValid() || response.Error != nil && response.Error.mayBeBatchLimit() {
			return nil, errBatchRefused
		}
		ordered[i] = response
	}
	return ordered, nil
}

func (c *Client) sendSingle(ctx context.Context, r request) ([]rpcResponse, error) {
	var response rpcResponse
	err := c.Call(ctx, r.Method, &response.Result, r.Params...)
	if rpcErr, ok := errors.AsType[*RPCError](err); ok && !errors.Is(err, ErrUnavailable) {
		response.Error, err = rpcErr, nil
	}
	return []rpcResponse{response}, err
}

// mayBeBatchLimit reports whether the error may be a provider's refusal of the batch.
func (e *RPCError) mayBeBatchLimit() bool {
	return e.isRateLimit() || !e.hasNodeCode() && e.Code != codeMisc
}
