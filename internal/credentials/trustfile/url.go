package trustfile

import (
	"errors"
	"net/netip"
	"net/url"
)

// ParseURL reads a URL that keys may be fetched from. They are only as safe as
// the connection, so plain HTTP is for loopback alone.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "":
		return nil, errors.New("must be a URL such as https://issuer.example")
	case u.User != nil:
		return nil, errors.New("must not hold a user name or a password")
	case u.Scheme != "https" && (u.Scheme != "http" || !IsLoopback(u)):
		return nil, errors.New("must begin with https:// (http:// is for loopback only)")
	}
	return u, nil
}

// IsLoopback reports whether u names this machine.
func IsLoopback(u *url.URL) bool {
	address, err := netip.ParseAddr(u.Hostname())
	return u.Hostname() == "localhost" || (err == nil && address.IsLoopback())
}

func checkURL(place, text string) error {
	if _, err := ParseURL(text); err != nil {
		return errorAt(place, "%v", err)
	}
	return nil
}
