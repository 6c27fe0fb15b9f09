package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

var errStalled = errors.New("the explorer has stopped sending")

// Snapshot opens the explorer's snapshot. Reading it may take an hour, but fails
// when nothing comes for as long as another request may take in all.
func (c *Client) Snapshot(ctx context.Context) (io.ReadCloser, error) {
	patient := *c.http
	patient.Timeout = time.Hour
	ctx, cancel := context.WithCancelCause(ctx)
	d := &download{limit: c.http.Timeout, cancel: cancel}
	d.watchdog = time.AfterFunc(d.limit, func() { cancel(errStalled) })
	defer d.watchdog.Stop()
	var err error
	if d.body, err = (&Client{base: c.base, http: &patient}).Open(ctx, http.MethodGet, "/snapshot", nil); err != nil {
		cancel(nil)
		return nil, err
	}
	return d, nil
}

// A download is a reply's body with a time limit on each read.
type download struct {
	body     io.ReadCloser
	limit    time.Duration
	watchdog *time.Timer
	cancel   context.CancelCauseFunc
}

func (d *download) Read(buffer []byte) (int, error) {
	d.watchdog.Reset(d.limit)
	defer d.watchdog.Stop()
	return d.body.Read(buffer)
}

func (d *download) Close() error {
	d.cancel(nil)
	return d.body.Close()
}
