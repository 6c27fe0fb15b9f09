package node_test

import (
	"bufio"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/node"
)

const proxyLogin = "me:" + secret + "/#"

// answerWithHost is a node whose every result is the name by which it was called.
func answerWithHost(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintf(w, `{"result":%q}`, r.Host)
}

func relay(client net.Conn, backend string) {
	defer client.Close()
	if server, err := net.Dial("tcp", backend); err == nil {
		defer server.Close()
		go io.Copy(server, client) //nolint:errcheck // Either side may hang up.
		_, _ = io.Copy(client, server)
	}
}

// startHTTPProxy plays the node itself for plain HTTP, and leads every tunnel to backend.
func startHTTPProxy(t *testing.T, backend string) string {
	return strings.TrimPrefix(serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte(proxyLogin)):
			w.WriteHeader(http.StatusProxyAuthRequired)
		case r.Method == http.MethodConnect:
			client, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprint(client, "HTTP/1.1 200 OK\r\n\r\n")
			relay(client, backend)
		default:
			answerWithHost(w, r)
		}
	}), "http://")
}

// startSOCKSProxy leads every connection to backend. It takes only host names, as a client that looks them up would leak them.
func startSOCKSProxy(t *testing.T, backend string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	greet := func(client net.Conn) bool {
		in := bufio.NewReader(client)
		field := func(skip int) string {
			_, _ = in.Discard(skip)
			length, _ := in.ReadByte()
			text, _ := io.ReadAll(io.LimitReader(in, int64(length)))
			return string(text)
		}
		field(1)
		fmt.Fprint(client, "\x05\x02")
		if user := field(1); user+":"+field(0) != proxyLogin {
			fmt.Fprint(client, "\x01\x01")
			return false
		}
		fmt.Fprint(client, "\x01\x00")
		if head, _ := in.Peek(4); string(head) != "\x05\x01\x00\x03" || field(4) == "" {
			return false
		}
		fmt.Fprint(client, "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00")
		return true
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if greet(client) {
				go relay(client, backend)
			} else {
				client.Close()
			}
		}
	}()
	return listener.Addr().String()
}

func clearProxyVariables(t *testing.T) {
	for _, name := range []string{"http_proxy", "https_proxy", "all_proxy", "no_proxy"} {
		t.Setenv(name, "")
		t.Setenv(strings.ToUpper(name), "")
	}
}

func TestProxies(t *testing.T) {
	secure := httptest.NewTLSServer(http.HandlerFunc(answerWithHost))
	defer secure.Close()
	certificate := writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}))
	web := startHTTPProxy(t, secure.Listener.Addr().String())
	socks := startSOCKSProxy(t, strings.TrimPrefix(serve(t, answerWithHost), "http://"))

	for _, c := range []struct{ node, variable, proxy string }{
		{"http://127.0.0.1:1", "", "http://LOGIN@" + web},
		{"https://127.0.0.1:1", "", "LOGIN@" + web},
		{"http://localhost:1", "", "socks5://LOGIN@" + socks},
		{"http://node.onion:8332", "", "SOCKS5H://LOGIN@" + socks},
		{"http://node.onion:8332", "ALL_PROXY", "socks5h://LOGIN@" + socks + "\r"},
		{"http://node.onion:8332", "http_proxy", "http://LOGIN@" + web},
	} {
		ask := func(login string) (host string, err error) {
			clearProxyVariables(t)
			config := node.Config{URL: c.node, Proxy: strings.Replace(c.proxy, "LOGIN", login, 1)}
			if c.variable != "" {
				t.Setenv(c.variable, config.Proxy)
				config.Proxy = ""
			}
			if strings.HasPrefix(c.node, "https") {
				config.CertFile = certificate
			}
			err = connect(t, config).Call(t.Context(), "uptime", &host)
			return host, err
		}
		if host, err := ask(proxyLogin); err != nil || !strings.HasSuffix(c.node, "/"+host) {
			t.Errorf("%v: reached %q: %v", c, host, err)
		}
		_, err := ask("you:" + secret)
		wantError(t, err, nil, "the proxy refused the login")
	}
}

func TestWhenNoProxyIsUsed(t *testing.T) {
	clearProxyVariables(t)
	away := httptest.NewServer(nil)
	away.Close()
	proxy := strings.Replace(away.URL, "//", "//"+proxyLogin+"@", 1)
	t.Setenv("HTTP_PROXY", proxy)
	local := serve(t, answerWithHost)
	check(t, connect(t, node.Config{URL: local}).Call(t.Context(), "uptime", nil))
	wantError(t, connect(t, node.Config{URL: local, Proxy: proxy}).Call(t.Context(), "uptime", nil), node.ErrUnavailable, "through the proxy "+away.URL)

	_, err := node.New(node.Config{URL: "node.onion", Proxy: "none"})
	wantError(t, err, nil, "Tor")
	t.Setenv("NO_PROXY", ".onion")
	_, err = node.New(node.Config{URL: "node.onion"})
	wantError(t, err, nil, "Tor")
	_, err = node.New(node.Config{URL: local, Proxy: "socks4://" + proxyLogin + "@127.0.0.1"})
	wantError(t, err, nil, "--proxy is not an address")
}

func FuzzURLsHideTheirLogin(f *testing.F) {
	f.Add("a/b@c", "127.0.0.1:8332/wallet/me@home")
	f.Fuzz(func(t *testing.T, user, place string) {
		client, err := node.New(node.Config{URL: "http://" + user + ":" + secret + "@" + place, Proxy: "none"})
		if !strings.Contains(user+place, secret) && strings.Contains(fmt.Sprint(client, err), secret) {
			t.Errorf("the password shows in %v, %v", client, err)
		}
	})
}
