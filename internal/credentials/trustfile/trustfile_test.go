package trustfile_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestDefaults(t *testing.T) {
	f := trustfile.Empty()
	if f.ATB.MinimumScore != 0.7 || !slices.Equal(f.ATB.Methodologies, []string{"atb-v1.0"}) || f.ATEP.MaxAge != 24*time.Hour {
		t.Errorf("%+v", f)
	}
}

func TestAnchors(t *testing.T) {
	hex := strings.Repeat("ff", 32)
	data := madeup.New().TrustFile(strings.ToUpper(hex), strings.Repeat("_", 42)+"8", "market.example").JSON()
	f, err := trustfile.Parse(data)
	if err != nil || !slices.Equal(f.Anchors, []string{hex, "market.example"}) {
		t.Errorf("%v, %v", f, err)
	}
}

var mistakes = map[string]string{
	``:                                      "empty",
	`null`:                                  "line 1: must be an object",
	"\n\n{\n\"atb\": {},\n}":                "line 4: not JSON",
	"{\n\"atb\": {},\n\"atb\": {}}":         "line 3: /atb: duplicate member name",
	"{\"atb\": {\n\"minimumScore\": 1}}":    "line 2: /atb/minimumScore: no member of this name",
	"{\"atb\": {\n\n\"minimum_score\":70}}": "line 3: /atb/minimum_score: must be from 0 to 1",
	"{\"atb\": {\"hubs\": [\n{}\n]}}":       "line 2: /atb/hubs/0/did: must be a DID",

	`{"version": 2, "new": 1}`:                  "/version: this atpx reads version 1",
	`{"anchors": "alder"}`:                      "/anchors: must be an array",
	`{"anchors": ["alder"]}`:                    `/anchors/0: "alder" is neither`,
	`{"atb": {"methodologies": []}}`:            "/atb/methodologies: must name",
	`{"atb": {"hubs": [{"did": "did:web:a"}]}}`: "/atb/hubs/0: the hub needs keys",

	`{"atb": {"hubs": [{"did": "did:web:a", "keys_url": "http://a.example"}]}}`:             "/atb/hubs/0/keys_url: must begin with https://",
	`{"atb": {"hubs": [{"did": "did:web:a", "keys_url": "https://u:hush@a.example"}]}}`:     "must not hold a user name",
	`{"atb": {"hubs": [{"did": "did:web:a", "keys": [{"public_key_b64": "AAAA"}]}]}}`:       "/atb/hubs/0/keys/0: the public key has 3 bytes",
	`{"atb": {"hubs": [{"did": "did:web:a", "range_proof": {"bits": 10}}]}}`:                "/range_proof/bits: must be 8",
	`{"atb": {"registry": {"url": "https://a.example"}}}`:                                   "/atb/registry/root_public_key_b64",
	`{"opena2a": {"requiredSignatures": 0}}`:                                                "/opena2a/requiredSignatures: must be 1 or more",
	`{"opena2a": {"strict": "yes"}}`:                                                        "/opena2a/strict: must be true or false",
	`{"opena2a": {"trustedIssuers": ["a.example"]}}`:                                        "/opena2a/trustedIssuers/0: must be a DID",
	`{"opena2a": {"publicKeys": [{"algorithm": "RSA"}]}}`:                                   `/opena2a/publicKeys/0: the algorithm is "RSA"`,
	`{"opena2a": {"authority_urls": ["https://a.example"]}}`:                                "must be in trustedIssuers too",
	`{"opena2a": {"authority_urls": ["https://a.example/api"]}}`:                            "origin alone: https://a.example",
	`{"opena2a": {"crl": {}}}`:                                                              "/opena2a/crl/nextUpdate: is missing",
	`{"atep": {"max_age_hours": 0}}`:                                                        "/atep/max_age_hours",
	`{"atep": {"issuers": [{"platform": "a", "platform_url": "https://a"}]}}`:               "/atep/issuers/0: needs either",
	`{"atep": {"issuers": [{"platform": "a", "platform_url": "a", "hmac_key_hex": "00"}]}}`: "/atep/issuers/0/platform_url",

	`{"opena2a": {"authority_urls": [{"url": "https://a", "did": "did:web:a"}]}}`: "/authority_urls/0: must be a URL, or",
	`{"opena2a": {"authority_urls": [{"issuer": "did:web:a"}]}}`:                  "/authority_urls/0: must be a URL such as",

	`{"opena2a": {"trustedIssuers": ["did:web:a"], "authority_urls": [{"url": "https://a", "issuer": "did:web:b"}]}}`:              "must be in trustedIssuers too",
	`{"opena2a": {"trustedIssuers": ["did:web:a"], "authority_urls": ["https://a", {"url": "https://a", "issuer": "did:web:a"}]}}`: "/authority_urls/1: an earlier entry",

	`{"atep": {"issuers": [{"platform": "a", "platform_url": "https://a", "hmac_key_hex": "hush"}]}}`:   "/hmac_key_hex: must be an even number",
	`{"atep": {"issuers": [{"platform": "a", "platform_url": "https://a", "public_key_pem": "hush"}]}}`: "/public_key_pem: not a PEM block",
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range mistakes {
		_, err := trustfile.Parse([]byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s\n got: %v\nwant: %s", text, err, want)
		}
	}
}

func TestPublicAuthorityInTheManual(t *testing.T) {
	_, section, _ := strings.Cut(string(testenv.File(t, "../../../docs/credentials.md")), "### OpenA2A's public authority")
	_, section, _ = strings.Cut(section, "```json")
	text, _, _ := strings.Cut(section, "```")
	f, err := trustfile.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	want := trustfile.Origin{URL: "https://api.oa2a.org", Issuer: "did:opena2a:registry:opena2a.org"}
	if !slices.Equal(f.OpenA2A.Origins, []trustfile.Origin{want}) {
		t.Errorf("%+v", f.OpenA2A.Origins)
	}
}

func TestWrongKidIsRefused(t *testing.T) {
	hub := madeup.NewHub("did:web:hub.example").TrustEntry()
	hub["keys"].([]madeup.Fields)[0]["kid"] = "0123456789abcdef"
	_, err := trustfile.Parse(madeup.Fields{"atb": madeup.Fields{"hubs": []madeup.Fields{hub}}}.JSON())
	if err == nil || !strings.Contains(err.Error(), "but that of the public key is") {
		t.Error(err)
	}
}

func FuzzParse(f *testing.F) {
	whole, err := json.MarshalIndent(madeup.New().TrustFile("market.example"), "", " ")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(whole)
	for text := range mistakes {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if file, err := trustfile.Parse(data); err == nil && (file.ATEP.MaxAge < 0 || file.OpenA2A.Policy.RequiredSignatures < 1) {
			t.Fatalf("accepted %+v", file)
		}
	})
}
