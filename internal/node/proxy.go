package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"golang.org/x/net/http/httpproxy"
)

// socksPorts are those of Tor, Tor Browser and SOCKS itself.
var socksPorts = []string{"9050", "9150", "1080"}

var errProxyLogin = errors.New("the proxy refused the login; write it as in --proxy http://USER:PASSWORD@HOST:PORT")

// proxyTo returns the proxy that the settings or the usual variables name for a node, or nil.
// Every kind of proxy is handed the node's name, which is never looked up here.
func (config Config) proxyTo(node *url.URL) (*url.URL, error) {
	source, text := "--proxy", strings.TrimSpace(config.Proxy)
	if text == "" {
		source, text = proxyVariable(node)
	}
	if text == "" || text == "none" {
		if strings.HasSuffix(strings.ToLower(node.Hostname()), ".onion") {
			return nil, errors.New("an .onion address is reached only through Tor; pass --proxy socks5h://127.0.0.1:9050")
		}
		return nil, nil
	}
	proxy, ok := parseURL(text)
	if ok && proxy.Scheme == "" {
		proxy.Scheme = "http"
		if slices.Contains(socksPorts, proxy.Port()) {
			proxy.Scheme = "socks5h"
		}
	}
	if ok && proxy.Scheme == "socks" { // as desktops write it
		proxy.Scheme = "socks5h"
	}
	if !ok || !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, proxy.Scheme) {
		return nil, fmt.Errorf("%s is not an address like socks5h://127.0.0.1:9050 or http://127.0.0.1:3128; --proxy none uses no proxy", source)
	}
	return proxy, nil
}

// proxyVariable returns the variable that applies to a node. None does on loopback, or to a host in NO_PROXY.
func proxyVariable(node *url.URL) (name, value string) {
	exceptions := httpproxy.Config{HTTPProxy: "any", HTTPSProxy: "any", NoProxy: cmp.Or(os.Getenv("no_proxy"), os.Getenv("NO_PROXY"))}
	if proxy, _ := exceptions.ProxyFunc()(node); proxy == nil {
		return "", ""
	}
	for _, name := range []string{node.Scheme + "_proxy", strings.ToUpper(node.Scheme) + "_PROXY", "all_proxy", "ALL_PROXY"} {
		if value := strings.Trim(os.Getenv(name), " \t\r\n\"'"); value != "" {
			return name, value
		}
	}
	return "", ""
}

// checkTunnel explains a proxy's answer to CONNECT, without its words, which may repeat the login.
func checkTunnel(_ context.Context, _ *url.URL, _ *http.Request, reply *http.Response) error {
	switch reply.StatusCode {
	case http.StatusOK:
		return nil
	case http.StatusProxyAuthRequired:
		return errProxyLogin
	}
	return fmt.Errorf("the proxy opens no tunnel to it: HTTP %d", reply.StatusCode)
}

// isProxyLogin reports whether a proxy refused the login. The SOCKS client has no
// typed error for that.
func isProxyLogin(err error) bool {
	return errors.Is(err, errProxyLogin) || strings.Contains(err.Error(), "socks connect") && strings.Contains(err.Error(), "authentication")
}

// route names the node for errors that its proxy may have caused.
func (t *transport) route() string {
	if t.proxy == nil {
		return t.String()
	}
	return fmt.Sprintf("%s (through the proxy %s://%s)", t, t.proxy.Scheme, t.proxy.Host)
}
