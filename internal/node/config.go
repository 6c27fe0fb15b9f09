package node

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

// Config says where a node is and how to log in.
type Config struct {
	URL            string // may hold the login; the scheme may be left out
	User, Password string // each overrides the one in the URL
	CookieFile     string // Bitcoin Core's .cookie, instead of a user and password
	CertFile       string // a certificate to trust, such as btcd's rpc.cert
	Proxy          string // HTTP or SOCKS5, or "none"; if empty, the usual variables decide

	// Poll is the polling interval. Zero leaves it to [Client.Poll].
	Poll time.Duration

	// Timeout bounds a request whose context has no deadline. Zero means two minutes.
	Timeout time.Duration
}

// address returns the node's URL, and apart from it the login that it held.
func (config Config) address() (*url.URL, credentials, error) {
	address, ok := parseURL(config.URL)
	if ok && address.Scheme == "" {
		address.Scheme = "http"
		if config.CertFile != "" || address.Port() == "443" {
			address.Scheme = "https"
		}
	}
	if !ok || address.Scheme != "http" && address.Scheme != "https" {
		return nil, credentials{}, errors.New("--rpc-url is not an address like http://127.0.0.1:8332")
	}
	if config.CertFile != "" && address.Scheme == "http" {
		return nil, credentials{}, errors.New("--rpc-cert is for TLS; start --rpc-url with https://, or leave --rpc-cert out")
	}
	login := credentials{user: address.User.Username()}
	login.password, _ = address.User.Password()
	address.User = nil
	return address, login, nil
}

// login is a fixed user and password, or those last read from a cookie file.
type login struct {
	cookieFile string
	current    atomic.Pointer[credentials] // nil when there are none
}

type credentials struct{ user, password string }

// readCookie takes the login from the cookie file, which a node writes anew at every start.
func (l *login) readCookie() error {
	data, err := readSmallFile(l.cookieFile)
	if err == nil {
		data, err = userfile.Text(data)
	}
	if err != nil {
		return fmt.Errorf("cannot read --rpc-cookie (%w); Bitcoin Core keeps .cookie in its data folder, or in the network's folder there", err)
	}
	user, password, ok := strings.Cut(string(data), ":")
	if !ok || strings.ContainsAny(string(data), "\r\n") {
		return fmt.Errorf("%s is not a cookie file, which is one line like __cookie__:SECRET", l.cookieFile)
	}
	l.current.Store(&credentials{user, password})
	return nil
}

func (l *login) remedy() string {
	switch current := l.current.Load(); {
	case l.cookieFile != "":
		return fmt.Sprintf("check that %s is the cookie of this node and network", l.cookieFile)
	case current == nil:
		return "pass --rpc-cookie, or --rpc-user and --rpc-pass; for a provider, check the key in --rpc-url"
	case strings.Trim(current.password, `"' `) != current.password:
		return "check --rpc-user and --rpc-pass; the password came with quotes or spaces around it, which count as part of it"
	}
	return "check --rpc-user and --rpc-pass"
}

// readCertificates reads PEM, or one certificate in DER.
func readCertificates(path string) (*x509.CertPool, error) {
	data, err := readSmallFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read --rpc-cert: %w", err)
	}
	pool := x509.NewCertPool()
	if certificate, err := x509.ParseCertificate(data); err == nil {
		pool.AddCert(certificate)
		return pool, nil
	}
	text, err := userfile.Text(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	if !pool.AppendCertsFromPEM([]byte(strings.Join(lines, "\n"))) {
		return nil, fmt.Errorf("%s holds no certificate; --rpc-cert takes btcd's rpc.cert, not its rpc.key", path)
	}
	return pool, nil
}

// readSmallFile stops early, so that a wrong path cannot fill the memory.
func readSmallFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, 4<<20))
}

// loginAndHost finds the host of a URL that has an "@" later on, in a key or a wallet's name.
var loginAndHost = regexp.MustCompile(`^([^/?#]*@)?(([\w-]+\.[\w.-]+|localhost|\[.*?\])(:\d+)?[/?]|[\w-]+:\d+/wallet/)`)

// parseURL reads a URL as people paste it: perhaps with no scheme, and with a
// password that is not escaped. It gives no error, which would quote the text.
func parseURL(text string) (address *url.URL, ok bool) {
	scheme, rest, hasScheme := strings.Cut(strings.TrimSpace(text), "://")
	if !hasScheme {
		scheme, rest = "", scheme
	}
	at := strings.LastIndex(rest, "@")
	if match := loginAndHost.FindStringSubmatch(rest); match != nil {
		at = len(match[1]) - 1
	}
	address, err := url.Parse("//" + rest[at+1:])
	if err != nil || address.Hostname() == "" {
		return nil, false
	}
	address.Scheme = strings.ToLower(scheme)
	if at >= 0 {
		user, password, _ := strings.Cut(rest[:at], ":")
		address.User = url.UserPassword(unescape(user), unescape(password))
	}
	return address, true
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// redact removes the password, and any API key in the URL, from a provider's message.
func (t *transport) redact(message string) string {
	const shortestSecret = 7 // A shorter part is more likely a word of the message.
	secrets := strings.FieldsFunc(t.address.Path+"?"+t.address.RawQuery, func(r rune) bool { return strings.ContainsRune("/?&=@:", r) })
	if login := t.login.current.Load(); login != nil {
		secrets = append(secrets, login.password)
	}
	for _, secret := range secrets {
		if len(secret) >= shortestSecret {
			message = strings.NewReplacer(secret, "…", unescape(secret), "…").Replace(message)
		}
	}
	return message
}
