package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// A Client asks an explorer. A refusal is an [*Error].
type Client struct {
	base *url.URL
	http *http.Client
}

const (
	maxReply       = 64 << 20
	maxRetries     = 5
	requestTimeout = time.Minute
)

// NewClient returns a client for the explorer at a URL, with or without [Prefix].
func NewClient(address string) (*Client, error) {
	base, err := url.Parse(strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(address), "/"), Prefix))
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Host == "" {
		return nil, errors.New("an explorer's address is a URL such as http://127.0.0.1:8336")
	}
	// A redirect could take what is posted, which can be secret, to another host.
	noRedirect := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{base: base, http: &http.Client{Timeout: requestTimeout, CheckRedirect: noRedirect}}, nil
}

// IsNotFound reports whether the explorer does not know what was asked for.
func IsNotFound(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status == http.StatusNotFound
}

// IsWithheld reports whether the explorer's operator withholds what was asked for.
func IsWithheld(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status == http.StatusUnavailableForLegalReasons
}

// Open sends a request to a path below [Prefix], and returns the body of a
// good reply. It waits out a rate limit.
func (c *Client) Open(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	for try := 0; ; try++ {
		request, err := http.NewRequestWithContext(ctx, method, c.base.String()+Prefix+path, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		request.Header.Set("Content-Type", "application/json")
		reply, err := c.http.Do(request)
		if err != nil {
			return nil, fmt.Errorf("the explorer is not answering; check --explorer or ATPX_EXPLORER: %w", err)
		}
		if reply.StatusCode/100 == 2 {
			return reply.Body, nil
		}
		refusal := c.refusal(reply)
		seconds, err := strconv.Atoi(reply.Header.Get("Retry-After"))
		if err != nil || reply.StatusCode != http.StatusTooManyRequests || try == maxRetries {
			return nil, refusal
		}
		select {
		case <-time.After(time.Duration(min(seconds, 30)) * time.Second):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (c *Client) refusal(reply *http.Response) error {
	defer reply.Body.Close()
	refusal := &Error{Status: reply.StatusCode}
	if json.NewDecoder(io.LimitReader(reply.Body, 1<<16)).Decode(refusal) != nil || refusal.Detail.Code == "" {
		return fmt.Errorf("%s answered with status %d and not as an explorer does; check the address", c.base.Redacted(), reply.StatusCode)
	}
	return refusal
}

func (c *Client) bytes(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	reply, err := c.Open(ctx, method, path, body)
	if err != nil {
		return nil, err
	}
	defer reply.Close()
	return io.ReadAll(io.LimitReader(reply, maxReply))
}

// call sends request as JSON, unless it is nil, and decodes the reply.
func call[T any](ctx context.Context, c *Client, method, path string, request any) (result T, err error) {
	var body []byte
	if request != nil {
		if body, err = json.Marshal(request); err != nil {
			return result, err
		}
	}
	if body, err = c.bytes(ctx, method, path, body); err != nil {
		return result, err
	}
	if err := json.Unmarshal(body, &result); err != nil {
		return result, fmt.Errorf("%s did not answer as an explorer does; check the address: %w", c.base.Redacted(), err)
	}
	return result, nil
}

func get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return call[T](ctx, c, http.MethodGet, path, nil)
}

// NewLocalClient returns a client for an explorer in this process, so that
// commands ask a database just as they ask a server.
func NewLocalClient(explorer http.Handler) *Client {
	return &Client{base: &url.URL{Scheme: "http", Host: "localhost"}, http: &http.Client{Transport: localTransport{explorer}}}
}

type localTransport struct {
	http.Handler
}

func (t localTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	reader, writer := io.Pipe()
	reply := &localReply{PipeWriter: writer, response: http.Response{Header: http.Header{}, Body: reader}, started: make(chan struct{})}
	go func() {
		defer writer.Close()
		defer reply.WriteHeader(http.StatusOK)
		t.ServeHTTP(reply, request.Clone(request.Context()))
	}()
	<-reply.started
	return &reply.response, nil
}

// A localReply streams what a handler writes.
type localReply struct {
	*io.PipeWriter
	response http.Response
	started  chan struct{}
}

func (r *localReply) Header() http.Header {
	return r.response.Header
}

func (r *localReply) WriteHeader(status int) {
	if r.response.StatusCode == 0 {
		r.response.StatusCode = status
		close(r.started)
	}
}

func (r *localReply) Write(data []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	return r.PipeWriter.Write(data)
}
