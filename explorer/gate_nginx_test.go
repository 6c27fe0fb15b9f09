package explorer_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nginxtest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/httpsig"
)

// A guardedShop is a service behind nginx, as the manual sets that up.
type guardedShop struct {
	*gateSite
	proxy  string
	client *http.Client
	gate   *httptest.Server
	served atomic.Int32
}

func newGuardedShop(s *gateSite) *guardedShop {
	shop := &guardedShop{gateSite: s, client: new(http.Client), gate: httptest.NewServer(s.handler)}
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		shop.served.Add(1)
		if body, _ := io.ReadAll(r.Body); httpsig.CheckBody(r.Header, body) != nil {
			w.WriteHeader(http.StatusBadRequest)
		}
		fmt.Fprint(w, r.Header.Values("ATP-Agent"), r.Header.Values("ATP-Hops"), r.Header.Values("ATB-Price-Factor"))
	}))
	s.t.Cleanup(service.Close)
	s.t.Cleanup(shop.gate.Close)
	shop.proxy = nginxtest.Start(s.t, nginxtest.Printed(s.t, "docs/gate.md",
		"127.0.0.1:8336", shop.gate.Listener.Addr().String(), "127.0.0.1:3000", service.Listener.Addr().String()))
	return shop
}

func (s *guardedShop) signed(agent *chaintest.Document, method, address string, body io.Reader) *http.Request {
	request := chaintest.Must(http.NewRequest(method, address, body))
	if err := httpsig.Sign(request, agent.Keys[0], time.Unix(s.clock.Load(), 0)); err != nil {
		s.t.Error(err)
	}
	return request
}

// send returns the status with the rule that was broken, or else with what the service was told.
func (s *guardedShop) send(request *http.Request) string {
	request = request.Clone(s.t.Context())
	request.URL.Scheme, request.URL.Host = "http", s.proxy
	reply, err := s.client.Do(request)
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return strings.TrimSpace(fmt.Sprint(reply.StatusCode, " ", reply.Header.Get("ATP-Refusal")))
	}
	return "200 " + string(chaintest.Must(io.ReadAll(reply.Body)))
}

func (s *guardedShop) expect(what string, request *http.Request, want string) {
	s.t.Helper()
	before := s.served.Load()
	got := s.send(request)
	if reached := s.served.Load() > before; got != want || reached != (want[:3] == "200" || want == "400") {
		s.t.Errorf("%s got %q, want %q; it reached the service: %v", what, got, want, reached)
	}
}

func TestNginxWithTheManualsConfiguration(t *testing.T) {
	t.Parallel()
	s := newGuardedShop(newGateSite(t, storetest.SQLite(t)))
	get := func(agent *chaintest.Document) *http.Request { return s.signed(agent, http.MethodGet, shopURL, nil) }
	asBirch := fmt.Sprintf("200 [%s] [1] []", s.birch.Fingerprint().Base64())

	first := get(s.birch)
	s.expect("a vouched agent", first, asBirch)
	s.expect("a replay", first, "401 nonce")
	s.expect("a stranger", get(s.stranger), "403 max_hops")
	s.expect("a path that nginx would tidy", s.signed(s.birch, http.MethodDelete, "https://shop.example//a/../b%2Fc%20d?max_hops=0&e=%2f+", nil), asBirch)
	s.expect("a stranger's own policy", s.signed(s.stranger, http.MethodGet, "https://shop.example/?viewer="+hexOf(s.stranger)[0], nil), "403 max_hops")
	s.expect("the gate's own location", s.signed(s.birch, http.MethodGet, "https://shop.example/.gate", nil), "404")

	forged := get(s.birch)
	for _, name := range []string{"ATP-Agent", "ATP-Hops", "ATB-Price-Factor", "X-Forwarded-Host", "X-Forwarded-Uri", "X-Forwarded-Content-Length"} {
		forged.Header[name] = []string{s.alder.Fingerprint().Base64(), "0"}
	}
	s.expect("forged headers beside a signature", forged, asBirch)
	forged.Header.Del("Signature-Input")
	s.expect("forged headers alone", forged, "401 format")

	elsewhere := s.signed(s.birch, http.MethodGet, "https://other.example/orders", nil)
	s.expect("a request for another host", elsewhere, "401 audience")
	elsewhere.Host = "shop.example"
	s.expect("the same under our Host", elsewhere, "401 signature")

	s.expect("a signed body", s.signed(s.birch, http.MethodPost, shopURL, strings.NewReader("one")), asBirch)
	withBody := func(signed io.Reader, length int64) *http.Request {
		request := s.signed(s.birch, http.MethodPost, shopURL, signed)
		request.Body, request.ContentLength = io.NopCloser(strings.NewReader("two")), length
		return request
	}
	s.expect("an unsigned body", withBody(nil, 3), "401 content-digest")
	s.expect("an unsigned body in chunks", withBody(nil, -1), "401 content-digest")
	s.expect("another body, which only the service can tell", withBody(strings.NewReader("one"), 3), "400")

	contested, before := get(s.birch), s.served.Load()
	var clients sync.WaitGroup
	for range 16 {
		clients.Go(func() { s.send(contested) })
		clients.Go(func() { s.send(get(s.cedar)) })
	}
	if clients.Wait(); s.served.Load() != before+17 {
		t.Errorf("%d requests passed, of 16 and 16 copies of one more", s.served.Load()-before)
	}

	s.add(s.birch.Revoke("defunct", nil))
	s.expect("that agent one block after its revocation", get(s.birch), "401 active")
	s.clock.Store(time.Now().Unix() + 3600)
	s.expect("a stale index", get(s.alder), "503 index")
	s.gate.Close()
	s.expect("no gate", get(s.alder), "503")
}

func TestBehindNginxEachCallerHasItsOwnRateLimit(t *testing.T) {
	t.Parallel()
	site := newGateSite(t, storetest.SQLite(t))
	site.handler = explorer.New(explorer.Config{
		Store: site.DB, Credentials: site.credentials, Now: func() time.Time { return time.Unix(chaintest.Start, 0) },
		RateLimit: 0.001, Proxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}, // Five requests for each address of loopback.
	})
	s := newGuardedShop(site)
	for i := range 6 {
		request := s.signed(s.stranger, http.MethodGet, shopURL, nil)
		request.Header.Set("X-Forwarded-For", fmt.Sprint("192.0.2.", i))
		s.expect("a stranger", request, map[bool]string{true: "403 max_hops", false: "429 load"}[i < 5])
	}
	s.client = &http.Client{Transport: &http.Transport{DialContext: (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).DialContext}}
	s.expect("another caller", s.signed(s.birch, http.MethodGet, shopURL, nil), fmt.Sprintf("200 [%s] [1] []", s.birch.Fingerprint().Base64()))
}
