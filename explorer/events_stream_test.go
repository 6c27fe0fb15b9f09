package explorer_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nginxtest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// A pipeListener has connections without buffers, on which a test's fake clock can run.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error   { close(l); return nil }
func (l pipeListener) Addr() net.Addr { return new(net.TCPAddr) }

func serveOnPipes(t *testing.T, site http.Handler) (_ pipeListener, shutDown func(), served chan error) {
	listener, served := make(pipeListener), make(chan error)
	ctx, shutDown := context.WithCancel(t.Context())
	go func() { served <- explorer.Serve(ctx, listener, site, slog.New(slog.DiscardHandler)) }()
	return listener, shutDown, served
}

// send writes a request on a new connection.
func (l pipeListener) send(request string) net.Conn {
	client, server := net.Pipe()
	l <- server
	fmt.Fprint(client, request)
	return client
}

// subscribe reads no further than the first ID.
func (l pipeListener) subscribe(t *testing.T) *subscriber {
	client := l.send("GET /api/v1/events HTTP/1.1\r\nHost: explorer\r\n\r\n")
	t.Cleanup(func() { client.Close() })
	body := chaintest.Must(http.ReadResponse(bufio.NewReader(client), nil)).Body //nolint:bodyclose // The pipe is closed.
	s := &subscriber{t: t, body: client, lines: bufio.NewScanner(body)}
	s.frame()
	return s
}

func openStreams(site http.Handler) string {
	reply := httptest.NewRecorder()
	site.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	_, rest, _ := strings.Cut(reply.Body.String(), "\natpx_event_streams ")
	count, _, _ := strings.Cut(rest, "\n")
	return count
}

func TestStreamsOfEventsOverTime(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, storetest.SQLite(t), 0, 0)
		site := c.explorer()
		listener, shutDown, served := serveOnPipes(t, site)
		defer shutDown()
		within := func(limit time.Duration, what string, step func()) {
			t.Helper()
			started := time.Now()
			if step(); time.Since(started) > limit {
				t.Fatalf("%s took %v", what, time.Since(started))
			}
		}
		expectOpen := func(want string) {
			t.Helper()
			if synctest.Wait(); openStreams(site) != want {
				t.Fatalf("%s streams are open, want %s", openStreams(site), want)
			}
		}

		reader, _ := listener.subscribe(t), listener.subscribe(t)
		listener.subscribe(t).body.Close()
		expectOpen("2")
		c.attest(0)
		within(time.Second, "a block, beside a client that does not read", func() { reader.expect("2 block") })
		for range 10 { // This is longer than all the server's time-outs.
			within(api.KeepAlive, "a keep-alive", func() { reader.frame() })
		}
		expectOpen("1")

		listener.subscribe(t)
		c.attest(0)
		reader.expect("3 block")
		expectOpen("2")
		shutDown()
		within(2*time.Second, "shutdown, with a write that waits", func() {
			if reader.lines.Scan() || reader.lines.Err() != nil {
				t.Errorf("the stream did not end cleanly: %v", reader.lines.Err())
			}
			if err := <-served; err != nil {
				t.Error(err)
			}
		})
	})
}

// A headersOnly is a client that takes the status and then waits.
type headersOnly struct {
	httptest.ResponseRecorder
	status chan int
	once   sync.Once
}

func (h *headersOnly) Write(data []byte) (int, error) {
	h.once.Do(func() { h.status <- max(h.Code, http.StatusOK) })
	return len(data), nil
}

func TestStreamsOfEventsAreLimited(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{Proxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}})
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	// admitted opens streams for a client until one is refused.
	admitted := func(ctx context.Context, client string) int {
		for count := 0; ; count++ {
			request, reply := httptest.NewRequestWithContext(ctx, http.MethodGet, api.Prefix+"/events", nil), &headersOnly{status: make(chan int)}
			request.RemoteAddr = "127.0.0.2:1"
			request.Header.Set("X-Forwarded-For", client)
			running.Go(func() { w.handler.ServeHTTP(reply, request) })
			if status := <-reply.status; status != http.StatusOK || count > 5000 {
				w.expect("the refusal", []any{status, reply.Header().Get("Retry-After")}, []any{429, "10"})
				return count
			}
		}
	}
	ctx, leave := context.WithCancel(t.Context())
	w.expect("a client", admitted(ctx, "192.0.2.1"), 32)
	w.expect("another", admitted(ctx, "192.0.2.2"), 32)
	w.expect("loopback", admitted(ctx, "127.0.0.1"), 4096-64)
	w.expect("a third", admitted(ctx, "192.0.2.3"), 0)
	leave()
	running.Wait()
	w.expect("the first, once it has left", admitted(t.Context(), "192.0.2.1"), 32)
}

func TestIdleStreamsOfEventsHoldNoConnection(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.Postgres(t), explorer.Config{})
	alder := chaintest.Agent(atp.V06, "Alder")
	w.add()
	site := serveOnLoopback(t, explorer.New(explorer.Config{Store: storetest.Open(t, w.Location+"&pool_max_conns=2")}))
	var streams []*subscriber
	for i := range 90 {
		streams = append(streams, subscribe(t, site, []string{"", "from=2", "agent=" + alder.Fingerprint().Hex()}[i%3], ""))
	}
	w.add(alder)
	if _, err := chaintest.Must(api.NewClient(site)).Info(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, s := range streams {
		s.expect("2 id valid", "2 agent active", "2 block")
	}
}

func TestAStreamOfEventsEndsWithItsDatabase(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	s := w.subscribe("", "")
	w.add()
	s.until(1)
	w.DB.Close()
	if s.lines.Scan() || s.lines.Err() != nil {
		t.Errorf("it gave %q, %v", s.lines.Text(), s.lines.Err())
	}
}

func TestNginxDoesNotHoldEventsBack(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	backend := strings.TrimPrefix(serveOnLoopback(t, w.handler), "http://")
	proxy := nginxtest.Start(t, "server {\nlisten 80;\nlocation / { proxy_pass http://"+backend+"; }\n}")
	s := subscribe(t, "http://"+proxy, "", "")
	w.add()
	s.until(1)
}

// A cutWriter breaks its connection after some bytes, wherever that is in an event.
type cutWriter struct {
	http.ResponseWriter
	left int
}

func (w *cutWriter) Write(data []byte) (int, error) {
	n, err := w.ResponseWriter.Write(data[:min(len(data), w.left)])
	_ = http.NewResponseController(w.ResponseWriter).Flush() // The client notices.
	if w.left -= n; n < len(data) {
		return n, io.ErrShortWrite
	}
	return n, err
}

func TestTheClientHearsEachEventOnceThroughBrokenStreams(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	w.add()
	var mu sync.Mutex
	lengths := []int{70, 0, 300, 520, 1 << 20} // The first ends before any event, and the second is refused.
	site := serveOnLoopback(t, http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		length := lengths[0]
		if lengths = lengths[1:]; length == 0 {
			http.Error(reply, "The explorer is restarting.", http.StatusBadGateway)
			return
		}
		w.handler.ServeHTTP(&cutWriter{reply, length}, r)
	}))

	var got []string
	opened, lost, enough := 0, 0, errors.New("enough")
	err := chaintest.Must(api.NewClient(site)).Follow(t.Context(), api.EventQuery{}, api.Follower{
		Opened: func() {
			if opened++; opened == 1 {
				w.add(chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V06, "Birch"))
			}
		},
		Lost: func(error) { lost++ },
		Event: func(event api.Event) error {
			if got = append(got, event.Name); event.Name == api.EventBlock {
				return enough
			}
			return nil
		},
	})
	w.expect("the events", []any{got, errors.Is(err, enough), opened, lost}, []any{[]string{"document", "document", "agent", "agent", "block"}, true, 4, 3})
	testenv.WaitFor(t, "the stream's end", func() bool { return openStreams(w.handler) == "0" })
}
