package crawl

import (
	"net/netip"
	"strings"
	"testing"
)

// These tests only call functions, and connect to nothing.

func TestOnlyPublicAddressesPass(t *testing.T) {
	guard := NewFetcher().dialer.Control
	for want, addresses := range map[bool]string{
		true: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255 169.255.0.0
			172.15.255.255 172.32.0.0 192.0.1.0 192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255
			2001:200::1 2003::1 2600::1 2a00::1`,
		false: `0.0.0.0 0.1.2.3 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.255 168.63.129.16 169.254.0.0 169.254.255.255
			172.16.0.0 172.31.255.255 192.0.0.170 192.0.2.1 192.88.99.1 192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1
			224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255
			:: ::1 ::10.0.0.1 ::ffff:10.0.0.1 ::ffff:1.0.0.0 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b::100:0 64:ff9b:1::1 100::1
			2001::a00:1 2001:2::1 2001:1ff::1 2001:db8::1 2002:a00:1::1 3ffe::1 3fff::1 4000::1 5f00::1
			fc00::1 fdff::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 ff0e::1 2600::1%eth0`,
	} {
		for address := range strings.FieldsSeq(addresses) {
			if err := guard("tcp", netip.AddrPortFrom(netip.MustParseAddr(address), 443).String(), nil); (err == nil) != want {
				t.Errorf("%s: %v", address, err)
			}
		}
	}
	if guard("tcp", "name.example:443", nil) == nil || isPublic(netip.Addr{}) {
		t.Error("what is no address passes")
	}
}

func TestSpellingsOfASiteShareItsRate(t *testing.T) {
	for want, hosts := range map[string]string{
		"alder.example":         "alder.example ALDER.example. a.b.alder.example:8443 ａlder.example a_b.alder.example",
		"alder.co.uk":           "www.alder.co.uk",
		"xn--bcher-kva.example": "bücher.example xn--bcher-kva.example",
		"192.0.2.1":             "192.0.2.1:8443 [::ffff:192.0.2.1]",
		"2001:db8::/64":         "[2001:db8::1] [2001:db8:0:0:1::2]",
	} {
		for host := range strings.FieldsSeq(hosts) {
			if got := siteOf("https://" + host + "/path"); got != want {
				t.Errorf("%s is of the site %s, want %s", host, got, want)
			}
		}
	}
}
