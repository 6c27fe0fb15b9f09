package node_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// secret must not show in any error.
const secret = "hunter2"

var kinds = []error{node.ErrUnavailable, node.ErrBadReply, node.ErrLogin, node.ErrForbidden, node.ErrPruned, node.ErrNotFound, node.ErrAboveTip}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError wants an error of that kind alone, or for nil of no kind, that holds the words.
func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %v %q", kind, words)
	}
	for _, other := range kinds {
		if errors.Is(err, other) != errors.Is(kind, other) {
			t.Errorf("%q: want the kind %v", err, kind)
		}
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not say %q", err, word)
		}
	}
	if strings.Contains(err.Error(), secret) {
		t.Errorf("%q tells the password", err)
	}
}

func connect(t *testing.T, config node.Config) *node.Client {
	t.Helper()
	client, err := node.New(config)
	check(t, err)
	t.Cleanup(client.Close)
	return client
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, content, 0o600))
	return path
}

func savedForms(text string) map[string][]byte {
	windows := strings.ReplaceAll(text+"\n", "\n", "\r\n")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	return map[string][]byte{"CRLF": []byte(windows), "byte-order mark": []byte("\ufeff" + text), "UTF-16": []byte(utf16)}
}

func TestLoginInURL(t *testing.T) {
	const password = secret + "/#?@: x"
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if user, given, _ := r.BasicAuth(); user != "me" || given != password || r.URL.Path != "/"+secret {
			http.Error(w, r.URL.Path+given, http.StatusUnauthorized)
			return
		}
		_, _ = w.Write([]byte(`{"result":1,"error":null,"id":1}`))
	})
	place := strings.TrimPrefix(address, "http://") + "/" + secret
	for _, config := range []node.Config{
		{URL: "http://me:" + password + "@" + place},
		{URL: "HTTP://" + url.UserPassword("me", password).String() + "@" + place},
		{URL: " me:" + password + "@" + place + "\n"},
		{URL: "http://me@" + place, Password: password},
	} {
		if err := connect(t, config).Call(t.Context(), "uptime", nil); err != nil {
			t.Errorf("%q: %v", config.URL, err)
		}
	}
	wantError(t, connect(t, node.Config{URL: "http://you:" + password + "@" + place}).Call(t.Context(), "uptime", nil), node.ErrLogin)
	quoted := node.Config{URL: place, User: "me", Password: `"` + password + `"`}
	wantError(t, connect(t, quoted).Call(t.Context(), "uptime", nil), node.ErrLogin, "quotes")

	stopped := nodetest.Start(t)
	stopped.Stop()
	client := connect(t, node.Config{URL: strings.Replace(stopped.URL, "//", "//me:"+password+"@", 1) + "/" + secret})
	wantError(t, client.Call(t.Context(), "uptime", nil), node.ErrUnavailable, stopped.URL, "check that it runs")
}

func TestBadSettings(t *testing.T) {
	for _, c := range []struct {
		config node.Config
		remedy string
	}{
		{node.Config{}, "--rpc-url"},
		{node.Config{URL: "ftp://me:" + secret + "@127.0.0.1"}, "--rpc-url"},
		{node.Config{URL: "http://me:" + secret}, "--rpc-url"},
		{node.Config{URL: "http://me:" + secret + "@127.0.0.1:port"}, "--rpc-url"},
		{node.Config{URL: "http://127.0.0.1", CertFile: "rpc.cert"}, "https://"},
		{node.Config{URL: "127.0.0.1", CertFile: filepath.Join(t.TempDir(), "none")}, "cannot read --rpc-cert"},
		{node.Config{URL: "127.0.0.1", CertFile: writeFile(t, []byte(secret))}, "no certificate"},
		{node.Config{URL: "127.0.0.1", Poll: -time.Second}, "--poll"},
		{node.Config{URL: "127.0.0.1", CookieFile: ".cookie", Password: secret}, "not both"},
		{node.Config{URL: "127.0.0.1", CookieFile: "__cookie__:" + secret}, "name the file"},
	} {
		_, err := node.New(c.config)
		wantError(t, err, nil, c.remedy)
	}
}

func TestCookieFiles(t *testing.T) {
	core := nodetest.Start(t)
	status := func(path string) error {
		_, err := connect(t, node.Config{URL: core.URL, CookieFile: path}).Status(t.Context())
		return err
	}
	for name, content := range savedForms(string(testenv.File(t, core.CookieFile))) {
		if err := status(writeFile(t, content)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	wantError(t, status(writeFile(t, []byte("__cookie__:"+secret))), node.ErrLogin, "of this node and network")
	wantError(t, status(writeFile(t, []byte(secret))), node.ErrLogin, "not a cookie file")
	wantError(t, status(filepath.Join(t.TempDir(), "none")), node.ErrLogin, "cannot read --rpc-cookie")
}

func TestRepliesThatAreNotAnswers(t *testing.T) {
	core := nodetest.Start(t)
	for name, c := range map[string]struct {
		reply  *nodetest.Reply
		kind   error
		remedy string
	}{
		"a web page":       {nodetest.Raw(200, "<html>"+secret), node.ErrBadReply, "RPC port"},
		"nothing":          {nodetest.Raw(200, ""), node.ErrBadReply, "RPC port"},
		"other JSON":       {nodetest.Raw(200, "{}"), node.ErrBadReply, "RPC port"},
		"a null result":    {nodetest.Result(nil), node.ErrBadReply, "names no"},
		"a wrong type":     {nodetest.Result(7), node.ErrBadReply, "the result of"},
		"a forbidden call": {nodetest.Raw(403, ""), node.ErrForbidden, "getblockchaininfo"},
		"a lonely proxy":   {nodetest.Raw(502, "Bad Gateway"), node.ErrUnavailable, "proxy"},
		"a hang-up":        {nodetest.HangUp(), node.ErrUnavailable, "check that it runs"},
	} {
		t.Run(name, func(t *testing.T) {
			core.Intercept(func(nodetest.Call) *nodetest.Reply { return c.reply })
			_, err := core.Client().Status(t.Context())
			wantError(t, err, c.kind, c.remedy)
			_, err = core.Client().Hashes(t.Context(), 0, 2)
			wantError(t, err, c.kind)
		})
	}
}

func TestRedirectIsNotFollowed(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") })
	address := serve(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect).ServeHTTP)
	wantError(t, connect(t, node.Config{URL: address}).Call(t.Context(), "uptime", nil), nil, "redirects")
}

func TestEndlessReplyIsCut(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for piece := make([]byte, 1<<16); ; {
			if _, err := w.Write(piece); err != nil {
				return
			}
		}
	})
	wantError(t, connect(t, node.Config{URL: address}).Call(t.Context(), "uptime", nil), node.ErrBadReply, "MiB")
}

func TestSilentNode(t *testing.T) {
	core := nodetest.Start(t)
	core.Intercept(func(nodetest.Call) *nodetest.Reply {
		<-t.Context().Done()
		return nil
	})
	client := connect(t, node.Config{URL: core.URL, CookieFile: core.CookieFile, Timeout: 20 * time.Millisecond})
	wantError(t, client.Call(t.Context(), "uptime", nil), node.ErrUnavailable, "in time")

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := client.Call(ctx, "uptime", nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the caller's own deadline gives %v", err)
	}
}

func TestLostReplyIsNotSentAgain(t *testing.T) {
	core := nodetest.Start(t)
	client := core.Client()
	check(t, client.Call(t.Context(), "getblockcount", nil))
	core.Intercept(func(nodetest.Call) *nodetest.Reply { return nodetest.HangUp() })
	wantError(t, client.Call(t.Context(), "sendtoaddress", nil), node.ErrUnavailable)
	if calls := core.Calls("sendtoaddress"); calls != 1 {
		t.Errorf("sent %d times", calls)
	}
}

func TestWalletPaths(t *testing.T) {
	core := nodetest.Start(t)
	core.Intercept(func(call nodetest.Call) *nodetest.Reply { return nodetest.Result(call.Path) })
	for _, c := range []struct{ path, wallet, want string }{
		{"", "", "/wallet/"},
		{"/", "my agent/100%?", "/wallet/my agent/100%?"},
		{"/wallet/me@home", "", "/wallet/"},
		{"/proxy/wallet/old", "new", "/proxy/wallet/new"},
	} {
		var got string
		client := connect(t, node.Config{URL: core.URL + c.path, CookieFile: core.CookieFile})
		if err := client.CallWallet(t.Context(), c.wallet, "getbalance", &got); got != c.want {
			t.Errorf("%+v went to %q: %v", c, got, err)
		}
	}
}
