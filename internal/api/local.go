package api

import (
	"io"
	"net/http"
	"net/url"
)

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
