package explorer_test

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestEveryRefusalHasOneShape(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	unknown := strings.Repeat("ab", 32)
	for route, status := range map[string]int{
		"GET /identity/" + unknown:               http.StatusNotFound,
		"GET /identity/" + unknown + "/receipts": http.StatusNotFound,
		"GET /document/" + unknown + "i1/raw":    http.StatusNotFound,
		"GET /document/" + unknown + "/proof":    http.StatusNotFound,
		"GET /block/7":                           http.StatusNotFound,
		"GET /nothing":                           http.StatusNotFound,
		"GET /identity/%00":                      http.StatusNotFound,
		"GET /document/short":                    http.StatusNotFound,
		"GET /documents?limit=0":                 http.StatusBadRequest,
		"GET /documents?status=fine":             http.StatusBadRequest,
		"GET /identities?cursor=x":               http.StatusBadRequest,
		"GET /search":                            http.StatusBadRequest,
		"GET /search?q=a&cursor=!":               http.StatusBadRequest,
		"POST /verify/batch":                     http.StatusBadRequest,
		"POST /info":                             http.StatusMethodNotAllowed,
		"GET /verify":                            http.StatusMethodNotAllowed,
	} {
		method, path, _ := strings.Cut(route, " ")
		if refusal := decodeReply[api.Error](w, w.send(method, api.Prefix+path, nil), status); refusal.Detail.Code == "" || refusal.Detail.Message == "" {
			t.Errorf("%s: %+v", route, refusal)
		}
	}

	huge := strings.Repeat(" ", 3<<20)
	for _, body := range []io.Reader{strings.NewReader(huge), io.MultiReader(strings.NewReader(huge))} { // with a length, and without
		decodeReply[api.Error](w, w.send(http.MethodPost, api.Prefix+"/verify", body), http.StatusRequestEntityTooLarge)
	}

	w.DB.Close()
	if failure := decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+"/info", nil), http.StatusInternalServerError); strings.Contains(failure.Error(), "sql") {
		t.Errorf("the cause reached the client: %v", failure)
	}
	w.expect("health and readiness", []int{w.send(http.MethodGet, "/healthz", nil).Code, w.send(http.MethodGet, "/readyz", nil).Code}, []int{200, 503})
}

func TestRateLimitForEachClient(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{RateLimit: 2, Proxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}})
	var last *httptest.ResponseRecorder
	// allowed counts the requests that pass, of 50 at one moment.
	allowed := func(peer, forwardedFor string) (count int) {
		for range 50 {
			request := httptest.NewRequest(http.MethodGet, api.Prefix+"/info", nil)
			request.RemoteAddr, last = peer, httptest.NewRecorder()
			request.Header.Set("X-Forwarded-For", forwardedFor)
			if w.handler.ServeHTTP(last, request); last.Code == http.StatusOK {
				count++
			}
		}
		return count
	}
	w.expect("loopback", allowed("127.0.0.1:1", ""), 50)
	w.expect("a client", allowed("192.0.2.1:1", ""), 10)
	w.expect("the refusal", []any{decodeReply[api.Error](w, last, 429).Detail.Code, last.Header().Get("Retry-After")}, []any{"too_many_requests", "1"})
	w.expect("the same, with a header of its own", allowed("192.0.2.1:2", "192.0.2.9"), 0)
	w.expect("the same, through the proxy", allowed("127.0.0.2:1", "127.0.0.1, 192.0.2.1"), 0)
	w.expect("another, through the proxy", allowed("127.0.0.2:1", "192.0.2.2"), 10)
	w.expect("two addresses of one IPv6 network", allowed("[2001:db8::1]:1", "")+allowed("[2001:db8::2]:1", ""), 10)
	w.now = w.now.Add(time.Second)
	w.expect("a second later", allowed("192.0.2.1:1", ""), 2)
}

func TestOtherOriginsMayOnlyRead(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	for route, want := range map[string]string{
		"GET /info": "*", "POST /verify": "*", "GET /credentials": "*",
		"POST /credentials": "", "DELETE /credentials/00": "", "POST /links/nostr": "", "GET /gate": "", "HEAD /gate": "",
	} {
		method, path, _ := strings.Cut(route, " ")
		preflight := w.send(http.MethodOptions, api.Prefix+path, nil, "Access-Control-Request-Method", method)
		for _, reply := range []*httptest.ResponseRecorder{preflight, w.send(method, api.Prefix+path, nil)} {
			w.expect(route, reply.Header().Get("Access-Control-Allow-Origin"), want)
		}
	}
}

func TestWhatOperatorsWatch(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	state := func() []any {
		info := askAPI[api.Info](w, "/info")
		return []any{w.send(http.MethodGet, "/readyz", nil).Code, info.Stale, info.PartialHistory}
	}
	w.expect("before any node", state(), []any{503, true, false})
	w.Node.MineEmpty(5)
	w.Mine(chaintest.Agent(atp.V06, "Alder"))
	late := w.Indexer()
	late.StartHeight = new(3)
	if err := late.Once(t.Context()); err != nil {
		t.Fatal(err)
	}
	w.now = time.Now()
	w.expect("at the tip", state(), []any{200, false, true})
	w.now = w.now.Add(time.Minute)
	w.expect("a minute without an indexer", state(), []any{200, true, true})

	metrics := w.send(http.MethodGet, "/metrics", nil).Body.String()
	for _, want := range []string{
		"atpx_index_height 6\n", "atpx_index_lag_blocks 0\n", `atpx_verdicts{status="valid"} 1` + "\n",
		`atpx_http_request_duration_seconds_count{code="200",route="GET /api/v1/info"} 3` + "\n",
	} {
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %q", want)
		}
	}
	description := decodeReply[struct{ Paths map[string]any }](w, w.send(http.MethodGet, "/openapi.json", nil), http.StatusOK)
	if description.Paths[api.Prefix+"/identity/{fp}/chain"] == nil {
		t.Errorf("the description has the paths %v", description.Paths)
	}
}

func TestShutdownLetsARunningRequestFinish(t *testing.T) {
	listener := chaintest.Must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	slow := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		stop()
		testenv.WaitFor(t, "the port to close", func() bool {
			connection, err := net.Dial("tcp", listener.Addr().String())
			return err != nil || connection.Close() != nil
		})
		w.WriteHeader(http.StatusTeapot)
	})
	served := make(chan error)
	go func() { served <- explorer.Serve(ctx, listener, slow, slog.New(slog.DiscardHandler)) }()
	reply, err := http.Get("http://" + listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if err := <-served; err != nil || reply.StatusCode != http.StatusTeapot {
		t.Errorf("status %d, and serving ended with %v", reply.StatusCode, err)
	}
}
