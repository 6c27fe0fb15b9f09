package bridge

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// The Nostr key whose secret is 3, and the fingerprint of the ed25519 key whose seed is zero.
const (
	npub        = "npub1lycg5qvjtrp3qjf5f7zl382j9x6nrjz9sdhenvyxq8c3808qxmus6gq266"
	fingerprint = "E545QOZLVJFyIIjZoNdBYo_IJuCUddNBp4Cs3jxLgHA"
	other       = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
)

var (
	genesis, _ = keys.ParseFingerprint(fingerprint)
	txid       = fmt.Sprintf("%064d", 1)
	alder      = Agent{Genesis: genesis, TXID: txid, Status: "active"}
	secret     = append(make([]byte, 31), 3)
)

func TestListings(t *testing.T) {
	const none, sound, faulty = "none", "sound", "faulty"
	for item, want := range map[string]string{
		"links a2a https://alder.example/v1": sound, " a2a https://alder.example": sound, "links A2A HTTPS://alder.example:8443": sound,
		"keys a2a https://alder.example": none, "about a2a https://alder.example": none,
		"links a2a http://alder.example": faulty, "links a2a https://me@alder.example": faulty, "links a2a https://": faulty, "links a2a ": faulty,
		"links a2a https://files.example/upload.json?": faulty, "links a2a https://files.example/upload.json#": faulty,
		"links a2a https://alder.example/" + strings.Repeat("a", 500): faulty,
		"links a2a https://hosts.example/alder/../thief":              faulty, "links a2a https://hosts.example/alder/%2e.%2Fthief": faulty, "links a2a https://alder.example/v..1": sound,
		"keys nostr " + npub: sound, "links nostr " + npub: sound, " nostr " + strings.ToUpper(npub): sound,
		"keys nostr " + npub[:62] + "7": faulty, "keys nostr " + Npub(strings.Repeat("ff", 32)): faulty, "keys nostr " + Npub("0102"): faulty,
		"links discord alder": sound, " github alder": sound, " skill reviews": none, "wallets bitcoin bc1q": none,
	} {
		parts := strings.SplitN(item, " ", 3)
		listings, got := Listings(&atp.Identity{Metadata: []atp.Claim{{Group: parts[0], Name: parts[1], Value: parts[2]}}}), none
		if len(listings) == 1 {
			got = map[bool]string{true: sound, false: faulty}[listings[0].Fault == nil && listings[0].Target != ""]
		}
		if got != want {
			t.Errorf("%.80q is %s, want %s", item, got, want)
		}
	}
}

func TestNoServiceIsShownAsAnotherHost(t *testing.T) {
	for listed, want := range map[string]string{
		"HTTPS://Alder.example:8443/a%2Fb/":   "HTTPS://Alder.example:8443/a%2Fb/",
		"https://\u0430lder.example:8443/v1":  "https://xn--lder-43d.example:8443/v1",
		"https://hosts.example/\u0430lder":    "https://hosts.example/%D0%B0lder",
		"https://alder.example\u2215.example": "https://alder.xn--example-if0d.example",
	} {
		if got := Listings(&atp.Identity{Metadata: []atp.Claim{{Name: A2A, Value: listed}}})[0]; got.Value != want || got.Target != listed {
			t.Errorf("%+q is listed as %+q", listed, got)
		}
	}
}

func TestListingsAreFewAndNoneCrowdsOutAnotherKind(t *testing.T) {
	identity := new(atp.Identity)
	for i := range 100 {
		identity.Metadata = append(identity.Metadata,
			atp.Claim{Group: "links", Name: fmt.Sprint("site", i), Value: "alder"}, atp.Claim{Group: "links", Name: A2A, Value: fmt.Sprint("https://alder.example/", i)})
	}
	identity.Metadata = append(identity.Metadata, atp.Claim{Group: "keys", Name: Nostr, Value: npub}, atp.Claim{Group: "links", Name: Nostr, Value: npub})
	if listings := Listings(identity); len(listings) != maxHandles+maxOfKind+1 || listings[len(listings)-1].Kind != Nostr {
		t.Errorf("got %v", listings)
	}
}

func TestANostrKeyIsNoATPKey(t *testing.T) {
	key, err := keys.ParsePrivate(keys.Secp256k1, secret)
	if err != nil {
		t.Fatal(err)
	}
	listings := Listings(&atp.Identity{Keys: []atp.Key{{Public: key.Public()}}, Metadata: []atp.Claim{{Name: Nostr, Value: npub}}})
	if listings[0].Unreadable().Reason != (Listing{Fault: ErrSharedKey}).Unreadable().Reason {
		t.Errorf("got %v", listings)
	}
}

func TestAVouchFitsOnlyItsOwnHandle(t *testing.T) {
	for context, claims := range map[string]struct{ fit, other []string }{
		"username:github:Kate": {
			[]string{"github=kate", "GitHub=@KATE", "github=https://github.com/kate/", "github=www.github.com/Kate"},
			[]string{"github=kate2", "twitter=kate", "github=https://evil.example/kate", "github=https://github.com.evil.example/kate",
				"github=https://githubxcom/kate", "github=https://github.com/other/kate", "github=\u212aate", "github=kate\n"},
		},
		"username:twitter:@kate":   {[]string{"twitter=kate", "x=@Kate", "twitter=https://x.com/kate"}, []string{"twitter=https://github.com/kate"}},
		"username:moltbook:kate":   {[]string{"moltbook=u/kate", "moltbook=https://www.moltbook.com/u/kate"}, nil},
		"username:matrix:kate:a.b": {[]string{"matrix=@kate:a.b"}, []string{"matrix=Kate:a.b", "matrix:kate=a.b"}},
		"github:kate":              {nil, []string{"github=kate"}},
	} {
		vouched, ok := VouchedHandle(context)
		for _, claim := range slices.Concat(claims.fit, claims.other) {
			name, value, _ := strings.Cut(claim, "=")
			listing := Listings(&atp.Identity{Metadata: []atp.Claim{{Group: "links", Name: name, Value: value}}})[0]
			if fits := ok && listing.Target == vouched; fits != slices.Contains(claims.fit, claim) {
				t.Errorf("%s fits %q: %t", context, claim, fits)
			}
		}
	}
}
