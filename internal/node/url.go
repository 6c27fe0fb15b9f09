package node

import (
	"net/url"
	"regexp"
	"strings"
)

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
func (c *Client) redact(message string) string {
	const shortestSecret = 7 // A shorter part is more likely a word of the message.
	secrets := strings.FieldsFunc(c.address.Path+"?"+c.address.RawQuery, func(r rune) bool { return strings.ContainsRune("/?&=@:", r) })
	if login := c.login.current.Load(); login != nil {
		secrets = append(secrets, login.password)
	}
	for _, secret := range secrets {
		if len(secret) >= shortestSecret {
			message = strings.NewReplacer(secret, "…", unescape(secret), "…").Replace(message)
		}
	}
	return message
}
