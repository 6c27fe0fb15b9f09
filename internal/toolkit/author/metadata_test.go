package author

import (
	"strings"
	"testing"

	"github.com/btcsuite/btcd/address/v2/bech32"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

const npub = "npub1lycg5qvjtrp3qjf5f7zl382j9x6nrjz9sdhenvyxq8c3808qxmus6gq266"

func TestMetadataKeepsToItsConventions(t *testing.T) {
	encode := func(prefix string, data []byte) string {
		text, err := bech32.EncodeFromBase256(prefix, data)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	a := &Author{Directory: &directory.Directory{}}
	for item, group := range map[string]string{ // "" for a refusal
		"twitter=@alder": "links", "twitter=alder": "links", "twitter=al der": "",
		"github=https://github.com/alder": "links", "github=alder": "links", "github=https//github.com/alder": "",
		"moltbook=u/alder": "links", "moltbook=u/": "",
		"website=https://alder.example/a?b=c": "links", "website=javascript:alert(1)": "", "website=https://me:hunter2@alder.example": "",
		"email=alder@example.org": "links", "email=alder@example": "", "email=Alder <alder@example.org>": "",
		"a2a=https://alder.example": "links", "a2a=http://alder.example": "", "links.a2a=alder.example": "",
		"bitcoin=bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4": "wallets", "wallets.bitcoin=bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t5": "",
		"lightning=" + strings.ToUpper(encode("lnurl", []byte("https://alder.example/"+strings.Repeat("a", 60)))): "wallets", "lightning=alder": "",
		"gpg=0D69 E11F 12BD BA07 7B37  26AB 4E1F 799A A4FF 2279": "keys", "gpg=4E1F799AA4FF2279": "",
		"ssh-ed25519=ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI" + strings.Repeat("A", 43) + " me@here": "keys",
		"ssh-ed25519=SHA256:" + strings.Repeat("a", 43):                                            "keys", "ssh-ed25519=AAAAC3Nza": "",
		"nostr= " + npub: "keys", "nostr=" + npub[:62] + "7": "", "nostr=" + encode("npub", make([]byte, 20)): "",
		"note=" + encode("nsec", make([]byte, 32)): "", "note=-----BEGIN PRIVATE KEY-----": "",
		"note=a, b": "links", "mine.nostr=anything": "mine", ".note=a": "", "hunter2": "",
	} {
		claims, err := a.parseClaims([]string{item}, atp.V10)
		if err != nil && (group != "" || strings.Contains(err.Error(), "hunter2")) || err == nil && claims[len(claims)-1].Group != group {
			t.Errorf("%s gives %v, %v; want the group %q", item, claims, err, group)
		}
	}
}

func FuzzMetadata(f *testing.F) {
	for name := range conventions {
		f.Add(name + "=" + npub)
	}
	a := &Author{Directory: &directory.Directory{}}
	f.Fuzz(func(t *testing.T, item string) {
		claims, _ := a.parseClaims([]string{item}, atp.V10)
		for _, claim := range claims {
			if claim.Group == "" || claim.Name == "" {
				t.Errorf("%q gives %v", item, claims)
			}
		}
	})
}
