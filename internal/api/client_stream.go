package api

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

var errSilent = errors.New("the explorer has stopped sending")

// Snapshot opens the explorer's snapshot. Reading it may take an hour, but fails
// when nothing comes for as long as another request may take in all.
func (c *Client) Snapshot(ctx context.Context) (io.ReadCloser, error) {
	return c.openStream(ctx, "/snapshot", time.Hour, requestTimeout)
}

// openStream opens a long reply. It breaks off after a silence, or after timeout unless that is zero.
func (c *Client) openStream(ctx context.Context, path string, timeout, silence time.Duration) (io.ReadCloser, error) {
	client := Client{base: c.base, http: new(*c.http)}
	client.http.Timeout = timeout
	ctx, cancel := context.WithCancelCause(ctx)
	watchdog := time.AfterFunc(silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	body, err := client.Open(ctx, http.MethodGet, path, nil)
	if err != nil {
		cancel(nil)
		return nil, err
	}
	return &stream{ctx: ctx, cancel: cancel, body: body, silence: silence, watchdog: watchdog}, nil
}

// A stream is a reply's body with a time limit on each read.
type stream struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	body     io.ReadCloser
	silence  time.Duration
	watchdog *time.Timer
}

func (s *stream) Read(buffer []byte) (int, error) {
	s.watchdog.Reset(s.silence)
	defer s.watchdog.Stop()
	n, err := s.body.Read(buffer)
	if err != nil {
		err = cmp.Or(context.Cause(s.ctx), err)
	}
	return n, err
}

func (s *stream) Close() error {
	s.cancel(nil)
	return s.body.Close()
}
