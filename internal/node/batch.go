package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"
)

// A batchLimit is a size that worked where a larger one did not. It lapses, as the cause may have passed.
type batchLimit struct {
	size  int
	until time.Time
}

// errBatchRefused means that a smaller batch, or single calls, may work.
var errBatchRefused = errors.New("the batch was refused")

// batch returns the answers to requests, in their order. Providers limit or
// forbid batches, each in its own way, so after a refusal it tries smaller ones.
// The requests must be safe to repeat. With an error come the answers before it.
func (c *Client) batch(ctx context.Context, requests []request) ([]answer, error) {
	size, shrunk := len(requests), false
	if limit := c.batchLimit.Load(); limit != nil && time.Now().Before(limit.until) {
		size = limit.size
	}
	var answers []answer
	for len(requests) > 0 {
		some := requests[:min(size, len(requests))]
		got, err := c.sendBatch(ctx, some)
		if errors.Is(err, errBatchRefused) {
			size, shrunk = max(len(some)/8, 1), true
			continue
		} else if err != nil {
			return answers, err
		}
		if shrunk {
			c.batchLimit.Store(&batchLimit{size, time.Now().Add(10 * time.Minute)})
		}
		answers, requests, shrunk = append(answers, got...), requests[len(some):], false
	}
	return answers, nil
}

func (c *Client) sendBatch(ctx context.Context, requests []request) ([]answer, error) {
	if len(requests) == 1 {
		return c.sendAlone(ctx, requests[0])
	}
	var reply bytes.Buffer
	status, err := c.post(ctx, "", requests, &reply)
	if err != nil {
		return nil, err
	}
	if status == http.StatusUnauthorized || isPassing(status) && status > http.StatusNotImplemented {
		return nil, c.statusError(status, reply.Bytes())
	}
	var answers []answer
	if json.Unmarshal(reply.Bytes(), &answers) != nil {
		return nil, errBatchRefused
	}
	byID := make(map[int]answer, len(answers))
	for _, a := range answers {
		byID[a.ID] = a
	}
	ordered := make([]answer, len(requests))
	for i, request := range requests {
		a := byID[request.ID]
		if !a.isWhole() || a.Error != nil && a.Error.mayBlameBatch() {
			return nil, errBatchRefused
		}
		ordered[i] = a
	}
	return ordered, nil
}

func (c *Client) sendAlone(ctx context.Context, r request) ([]answer, error) {
	var a answer
	err := c.Call(ctx, r.Method, &a.Result, r.Params...)
	if refusal, ok := errors.AsType[*RPCError](err); ok && !errors.Is(err, ErrUnavailable) {
		a.Error, err = refusal, nil
	}
	return []answer{a}, err
}

// mayBlameBatch reports an error that a provider, and not the node, may have put in a batch.
func (e *RPCError) mayBlameBatch() bool {
	return e.isRateLimit() || !e.isBitcoins() && e.Code != codeMisc
}
