package crawl

import (
	"compress/gzip"
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/atpx-project/atpx/internal/api/bridge"
)

// Every URL that is fetched here, or redirected to, is that of a test's own server on loopback.

// TestMain names a proxy that refuses all. The variables are read only once in a process.
func TestMain(m *testing.M) {
	proxy := httptest.NewServer(http.NotFoundHandler())
	defer proxy.Close()
	_ = errors.Join(os.Setenv("HTTPS_PROXY", proxy.URL), os.Setenv("https_proxy", proxy.URL), os.Setenv("NO_PROXY", ""), os.Setenv("no_proxy", ""))
	m.Run()
}

type site struct {
	*httptest.Server
	connections atomic.Int32
}

func startSite(t *testing.T, handler http.HandlerFunc) *site {
	s := &site{Server: httptest.NewUnstartedServer(handler)}
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.connections.Add(1)
		}
	}
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

// fetcher is the real one, but for loopback only, and with the site's certificate.
func (s *site) fetcher() *Fetcher {
	f := NewFetcher()
	f.dialer.Control, f.tls = only(netip.Addr.IsLoopback), s.Client().Transport.(*http.Transport).TLSClientConfig
	return f
}

func serveCard(w http.ResponseWriter, _ *http.Request) {
	_, _ = io.WriteString(w, `{"name": "Alder"}`)
}

func TestTheRealFetcherDoesNotConnectToLoopback(t *testing.T) {
	s := startSite(t, serveCard)
	f := NewFetcher()
	f.tls = s.fetcher().tls
	for _, service := range []string{s.URL, strings.Replace(s.URL, "127.0.0.1", "[::ffff:127.0.0.1]", 1)} {
		if _, _, err := f.Fetch(t.Context(), service); !errors.Is(err, errUnreachable) || s.connections.Load() != 0 {
			t.Errorf("%s gives %v after %d connections", service, err, s.connections.Load())
		}
	}
}

// resolveToLoopback answers each question for an IPv4 address from memory.
func resolveToLoopback(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	go func() {
		defer server.Close()
		packet := make([]byte, 1024)
		n, _ := server.Read(packet)
		var message dnsmessage.Message
		if n < 2 || message.Unpack(packet[2:n]) != nil {
			return
		}
		message.Response, message.Authoritative = true, true
		if question := message.Questions[0]; question.Type == dnsmessage.TypeA {
			header := dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class}
			message.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}}}
		}
		reply, _ := message.Pack()
		_, _ = server.Write(append([]byte{0, byte(len(reply))}, reply...))
	}()
	return client, nil
}

func TestANameIsJudgedByItsAddressAndNoProxyIsUsed(t *testing.T) {
	s := startSite(t, serveCard)
	service := strings.Replace(s.URL, "127.0.0.1", "alder.test", 1)
	f := s.fetcher()
	f.dialer.Resolver, f.tls.ServerName = &net.Resolver{PreferGo: true, Dial: resolveToLoopback}, "127.0.0.1"
	if _, _, err := f.Fetch(t.Context(), service); err != nil {
		t.Fatalf("where loopback is allowed: %v", err)
	}
	f.dialer.Control = NewFetcher().dialer.Control
	if _, _, err := f.Fetch(t.Context(), service); !errors.Is(err, errUnreachable) || s.connections.Load() != 1 {
		t.Errorf("got %v after %d connections", err, s.connections.Load())
	}
}

func TestAnUntrustedCertificateGivesNoCard(t *testing.T) {
	s := startSite(t, serveCard)
	f := s.fetcher()
	f.tls = nil
	if _, _, err := f.Fetch(t.Context(), s.URL); !errors.Is(err, errCertificate) {
		t.Errorf("got %v", err)
	}
}

func TestFetch(t *testing.T) {
	const first, second, last = "/v1/.well-known/agent.json", "/v1/.well-known/agent-card.json", "/.well-known/agent-card.json"
	type routes map[string]http.HandlerFunc
	elsewhere := startSite(t, serveCard)
	status := func(code int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
	}
	redirect := func(to string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, strings.Replace(to, "HOST", r.Host, 1), http.StatusFound)
		}
	}
	html := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") }
	zipped := func(padding int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			zip := gzip.NewWriter(w)
			defer zip.Close()
			_, _ = io.WriteString(zip, `{"name": "Alder"}`+strings.Repeat(" ", padding))
		}
	}
	endless := func(w http.ResponseWriter, r *http.Request) {
		serveCard(w, r)
		for err := error(nil); err == nil; {
			_, err = io.WriteString(w, strings.Repeat(" ", 4096))
		}
	}
	for name, test := range map[string]struct {
		routes routes
		source string
		err    error
	}{
		"the base comes first":    {routes: routes{second: serveCard, last: serveCard}, source: second},
		"then the origin":         {routes: routes{first: html, second: status(403), last: serveCard}, source: last},
		"none":                    {routes: routes{first: status(410)}, err: errNoCard},
		"no card":                 {routes: routes{first: html}, err: errNotACard},
		"an outage is no absence": {routes: routes{first: status(503), last: serveCard}, err: fault("the server answered with status 503")},
		"gzip":                    {routes: routes{first: zipped(0)}, source: first},
		"too large once expanded": {routes: routes{first: zipped(bridge.MaxCard)}, err: errNotACard},
		"endless":                 {routes: routes{first: endless}, err: errNotACard},
		"redirect within":         {routes: routes{first: redirect("/card"), "/card": serveCard}, source: first},
		"redirect to another":     {routes: routes{first: redirect(elsewhere.URL)}, err: errRedirect},
		"redirect to http":        {routes: routes{first: redirect("http://HOST/card")}, err: errRedirect},
		"redirect with a login":   {routes: routes{first: redirect("https://me@HOST/card"), "/card": serveCard}, err: errRedirect},
		"redirect loop":           {routes: routes{first: redirect(first)}, err: errRedirect},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, func(w http.ResponseWriter, r *http.Request) {
				if route := test.routes[r.URL.Path]; route != nil {
					route(w, r)
				} else {
					http.NotFound(w, r)
				}
			})
			card, source, err := s.fetcher().Fetch(t.Context(), s.URL+"/v1")
			if !errors.Is(err, test.err) || strings.TrimPrefix(source, s.URL) != test.source || (card == nil) != (err != nil) {
				t.Errorf("got a card from %q, and %v", source, err)
			}
		})
	}
	if elsewhere.connections.Load() != 0 {
		t.Error("another origin was reached")
	}
}

func TestAServerThatStallsIsGivenUp(t *testing.T) {
	s := startSite(t, func(w http.ResponseWriter, r *http.Request) {
		serveCard(w, r)
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		panic(http.ErrAbortHandler) // To return would end the card in good order.
	})
	f := s.fetcher()
	f.timeout = 200 * time.Millisecond
	if _, _, err := f.Fetch(t.Context(), s.URL); !errors.Is(err, errUnreachable) {
		t.Errorf("got %v", err)
	}
}
