package httpsig

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/npmtest"
)

func TestSignaturesPassBothWaysWithNpm(t *testing.T) {
	requests := []*http.Request{
		must(http.NewRequest(http.MethodGet, "https://shop.example", nil)),
		must(http.NewRequest(http.MethodGet, "https://SHOP.example:443/a?", nil)),
		must(http.NewRequest(http.MethodDelete, "http://shop.example:8080/a%2Fb%20c//d?e=%2f+f&e=?", nil)),
		must(http.NewRequest(http.MethodPost, "http://[::1]:80/orders", strings.NewReader("two apples"))),
	}
	var described []any
	for _, r := range requests {
		r.Header["Accept"] = []string{" text/plain", "text/html "}
		if err := Sign(r, alder, time.Now(), "Accept"); err != nil {
			t.Fatal(err)
		}
		described = append(described, map[string]any{"method": r.Method, "url": r.URL.String(), "headers": r.Header})
	}
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(alder.Secret())))})
	order := must(json.Marshal(map[string]any{"pem": string(key), "keyid": alder.Public().Fingerprint().Hex(), "requests": described}))

	var results []struct {
		Verified, ChangedVerified bool
		Headers                   map[string]any
	}
	if err := json.Unmarshal(npmtest.Run(t, "testdata/peer.mjs", string(order)), &results); err != nil {
		t.Fatal(err)
	}
	for i, r := range requests {
		theirs := results[i]
		if !theirs.Verified || theirs.ChangedVerified {
			t.Errorf("of our signature for %s, npm says %+v", r.URL, theirs)
		}
		for _, name := range []string{"Signature", "Signature-Input"} {
			r.Header.Set(name, theirs.Headers[name].(string))
		}
		if _, err := new(Verifier).Verify(received(r), r.Host, time.Now(), only(alder)); err != nil {
			t.Errorf("npm's signature for %s: %v", r.URL, err)
		}
	}
}
