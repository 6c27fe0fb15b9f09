package crawl

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
)

// globalUnicast leaves out, among others, IPv6's loopback, link-local, unique local,
// multicast, IPv4-mapped and NAT64 addresses. No prefix contains an address with a zone.
var globalUnicast = netip.MustParsePrefix("2000::/3")

var special = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),        // this network
	netip.MustParsePrefix("10.0.0.0/8"),       // private
	netip.MustParsePrefix("100.64.0.0/10"),    // carrier-grade NAT
	netip.MustParsePrefix("127.0.0.0/8"),      // loopback
	netip.MustParsePrefix("168.63.129.16/32"), // the host of an Azure machine
	netip.MustParsePrefix("169.254.0.0/16"),   // link-local
	netip.MustParsePrefix("172.16.0.0/12"),    // private
	netip.MustParsePrefix("192.0.0.0/24"),     // protocol assignments
	netip.MustParsePrefix("192.0.2.0/24"),     // documentation
	netip.MustParsePrefix("192.88.99.0/24"),   // 6to4 relays
	netip.MustParsePrefix("192.168.0.0/16"),   // private
	netip.MustParsePrefix("198.18.0.0/15"),    // benchmarking
	netip.MustParsePrefix("198.51.100.0/24"),  // documentation
	netip.MustParsePrefix("203.0.113.0/24"),   // documentation
	netip.MustParsePrefix("224.0.0.0/4"),      // multicast
	netip.MustParsePrefix("240.0.0.0/4"),      // reserved, and broadcast
	netip.MustParsePrefix("2001::/23"),        // protocol assignments, with Teredo
	netip.MustParsePrefix("2001:db8::/32"),    // documentation
	netip.MustParsePrefix("2002::/16"),        // 6to4
	netip.MustParsePrefix("3ffe::/16"),        // the former 6bone
	netip.MustParsePrefix("3fff::/20"),        // documentation
}

// isPublic reports whether an address is that of an ordinary host on the internet.
func isPublic(address netip.Addr) bool {
	return (address.Is4() || globalUnicast.Contains(address)) &&
		!slices.ContainsFunc(special, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
}

// siteOf returns what a service shares its rate with: its registered domain,
// so that neither subdomains nor spellings buy more visits, or else its address.
func siteOf(service string) string {
	parsed, err := url.Parse(service)
	if err != nil {
		return service
	}
	if address, err := netip.ParseAddr(parsed.Hostname()); err == nil {
		if address = address.Unmap(); address.Is6() {
			return netip.PrefixFrom(address, 64).Masked().String()
		}
		return address.String()
	}
	host, _ := idna.Lookup.ToASCII(parsed.Hostname()) // It does its best with a name that breaks a rule.
	host = strings.TrimSuffix(host, ".")
	if domain, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return domain
	}
	return host
}
