package explorer_test

import (
	"bufio"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/atpx-project/atpx/internal/testing/storetest"
)

func TestAFloodOfConnectionsShutsOutNoProbeAndNoStream(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, storetest.SQLite(t), 0, 0)
		listener, shutDown, served := serveOnPipes(t, c.explorer())
		defer func() {
			if shutDown(); <-served != nil {
				t.Error("the server did not end cleanly")
			}
		}()
		stream := listener.subscribe(t)

		var open atomic.Int64
		for _, request := range []string{
			"GET /healthz HTTP/1.1\r\n", // headers without an end
			"GET /healthz HTTP/1.1\r\nHost: explorer\r\n\r\n",
			"POST /api/v1/verify HTTP/1.1\r\nHost: explorer\r\nContent-Length: 9\r\n\r\n{",
		} {
			for range 2100 {
				client := listener.send(request)
				open.Add(1)
				go func() {
					_, _ = io.Copy(io.Discard, client) // It returns once the connection is closed.
					open.Add(-1)
				}()
			}
			if synctest.Wait(); open.Load() > 2048 || open.Load() < 1024 {
				t.Errorf("%d connections are open after a flood of %q", open.Load(), request)
			}
			started, probe := time.Now(), listener.send("GET /readyz HTTP/1.1\r\nHost: explorer\r\n\r\n")
			if reply, err := http.ReadResponse(bufio.NewReader(probe), nil); err != nil || reply.Body.Close() != nil || time.Since(started) > 0 {
				t.Errorf("the probe took %v: %v", time.Since(started), err)
			}
			probe.Close()
			synctest.Wait()
		}
		c.attest(0)
		stream.expect("2 block")

		time.Sleep(2 * time.Minute)
		if open.Load() != 0 {
			t.Errorf("%d connections never timed out", open.Load())
		}
	})
}
