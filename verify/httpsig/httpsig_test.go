package httpsig

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/atpx-project/atpx/verify/keys"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	now   = time.Unix(1000, 0)
	alder = must(keys.ParsePrivate(keys.Ed25519, make([]byte, 32)))
)

func only(key *keys.Private) KeyLookup {
	return func(keys.Fingerprint) (keys.Public, string, error) { return key.Public(), "", nil }
}

// broken is empty for no error.
func broken(err error) Rule {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Rule
	} else if err != nil {
		return Rule(err.Error())
	}
	return ""
}

func check(v *Verifier, r *http.Request, key *keys.Private) Rule {
	_, err := v.Verify(r, "shop.example", now, only(key))
	return broken(err)
}

// received returns a request as a server gets it.
func received(r *http.Request) *http.Request {
	var wire bytes.Buffer
	if err := r.Write(&wire); err != nil {
		panic(err)
	}
	return must(http.ReadRequest(bufio.NewReader(&wire)))
}

func signed(t testing.TB, key *keys.Private, address string, body io.Reader, headers ...string) *http.Request {
	r := must(http.NewRequest(http.MethodPost, address, body))
	r.Header.Set("Content-Type", "text/plain")
	if err := Sign(r, key, now, headers...); err != nil {
		t.Fatal(err)
	}
	return received(r)
}

func TestEachKeyTypeSignsOnce(t *testing.T) {
	for _, keyType := range []keys.Type{keys.Ed25519, keys.Secp256k1, keys.Dilithium, keys.Falcon, keys.GPG} {
		key, v := must(keys.Generate(keyType)), new(Verifier)
		r := signed(t, key, "https://shop.example/a?b", strings.NewReader("c"))
		if signer, err := v.Verify(r, "shop.example", now, only(key)); err != nil || signer != key.Public().Fingerprint() {
			t.Errorf("%s: signed by %x: %v", keyType, signer, err)
		}
		if rule := check(v, r, key); rule != RuleNonce {
			t.Errorf("%s: a replay breaks %q", keyType, rule)
		}
	}
}

func TestAChangedRequestFailsAndKeepsItsNonce(t *testing.T) {
	for name, change := range map[string]func(*http.Request){
		"method":        func(r *http.Request) { r.Method = "post" },
		"decoded path":  func(r *http.Request) { r.RequestURI = "/a/b?c=%20" },
		"escape's case": func(r *http.Request) { r.RequestURI = "/a%2fb?c=%20" },
		"dot segment":   func(r *http.Request) { r.RequestURI = "/./a%2Fb?c=%20" },
		"decoded query": func(r *http.Request) { r.RequestURI = "/a%2Fb?c=+" },
		"no query":      func(r *http.Request) { r.RequestURI = "/a%2Fb" },
		"header":        func(r *http.Request) { r.Header.Add("Content-Type", "text/html") },
		"digest":        func(r *http.Request) { r.Header.Set("Content-Digest", emptyDigest) },
	} {
		v, r := new(Verifier), signed(t, alder, "https://shop.example/a%2Fb?c=%20", strings.NewReader("d"), "Content-Type")
		changed := r.Clone(t.Context())
		change(changed)
		if first, second := check(v, changed, alder), check(v, r, alder); first != RuleSignature || second != "" {
			t.Errorf("%s: the copy breaks %q, and the original %q", name, first, second)
		}
	}
}

func TestAuthorities(t *testing.T) {
	for _, c := range []struct {
		address, host, audience string
		want                    Rule
	}{
		{"https://SHOP.example", "", "shop.EXAMPLE", ""},
		{"https://shop.example:443", "", "shop.example", ""},
		{"http://shop.example:80", "", "shop.example", ""},
		{"http://shop.example:443", "", "shop.example:443", ""},
		{"https://shop.example", "shop.example:", "shop.example:443", ""},
		{"https://shop.example:8443", "", "shop.example:8443", ""},
		{"http://[::1]:80", "", "[::1]", ""},
		{"https://shop.example:8443", "", "shop.example", RuleAudience},
		{"https://other.example", "", "shop.example", RuleAudience},
		{"https://other.example", "shop.example", "shop.example", RuleSignature},
		{"https://shop.example", ":", "", RuleAudience},
	} {
		r := signed(t, alder, c.address, nil)
		r.Host = cmp.Or(c.host, r.Host)
		if _, err := new(Verifier).Verify(r, c.audience, now, only(alder)); broken(err) != c.want {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

const (
	emptyDigest = "sha-256=:47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=:"
	goodInput   = `("@method" "@authority" "@path" "@query");created=1000;expires=1060;nonce="n";keyid="KEY";tag="atp"`
)

// byHand signs any input for GET /a, writing the base without the package's help.
func byHand(key *keys.Private, input string, header http.Header) *http.Request {
	values := map[string]string{"@method": "GET", "@authority": "shop.example", "@path": "/a", "@query": "?", "host": "shop.example"}
	input = strings.ReplaceAll(input, "KEY", key.Public().Fingerprint().Hex())
	list, _, _ := strings.Cut(input[1:], ")")
	base := ""
	for quoted := range strings.FieldsSeq(list) {
		name := strings.Trim(quoted, `"`)
		base += fmt.Sprintf("%s: %s\n", quoted, cmp.Or(values[name], strings.Join(header.Values(name), ", ")))
	}
	r := must(http.NewRequest(http.MethodGet, "https://shop.example/a", nil))
	if header != nil {
		r.Header = header
	}
	r.Header.Add("Signature-Input", "sig="+input)
	r.Header.Add("Signature", "sig=:"+base64.StdEncoding.EncodeToString(must(key.Sign([]byte(base+`"@signature-params": `+input))))+":")
	return r
}

func TestRules(t *testing.T) {
	other := func(label, tag string) http.Header {
		return http.Header{"Signature-Input": {label + `=("@method");tag="` + tag + `"`}, "Signature": {label + "=:AA==:"}}
	}
	many, names := http.Header{}, ""
	for i := range maxComponents {
		many.Set(fmt.Sprint("x", i), "v")
		names += fmt.Sprintf(` "x%d"`, i)
	}
	for _, c := range []struct {
		old, new string
		header   http.Header
		want     Rule
	}{
		{},
		{old: `"@method" "@authority"`, new: `"@authority" "host" "@method"`},
		{old: `)`, new: ` "accept")`, header: http.Header{"Accept": {"a", "b"}}},
		{old: `)`, new: ` "content-digest")`, header: http.Header{"Content-Digest": {"sha-512=:AA==:, " + emptyDigest}}},
		{old: "KEY", new: alder.Public().Fingerprint().Base64()},
		{old: ";tag", new: `;alg="ed25519";extra="a;b,c";tag`},
		{old: "created=1000", new: "created=1060"},
		{old: "created=1000;expires=1060", new: "created=700;expires=1000"},
		{header: other("theirs", "web-bot-auth")},

		{header: other("second", "atp"), want: RuleFormat},
		{header: other("sig", "atp"), want: RuleFormat},
		{header: http.Header{"Signature": {"("}}, want: RuleFormat},
		{old: `"atp"`, new: "atp", want: RuleFormat},
		{old: `"@method" `, want: RuleFormat},
		{old: `"@authority" `, want: RuleFormat},
		{old: `"@path" `, want: RuleFormat},
		{old: ` "@query"`, want: RuleFormat},
		{old: `"@path"`, new: `"@path" "@path"`, want: RuleFormat},
		{old: `"@path"`, new: `"@path";req`, want: RuleFormat},
		{old: `)`, new: ` "@signature-params")`, want: RuleFormat},
		{old: `)`, new: ` "accept")`, want: RuleFormat},
		{old: `)`, new: ` "Accept")`, header: http.Header{"Accept": {"a"}}, want: RuleFormat},
		{old: `)`, new: ` "accept")`, header: http.Header{"Accept": {"a\nb"}}, want: RuleFormat},
		{old: `)`, new: names + ")", header: many, want: RuleFormat},
		{old: ";created=1000", want: RuleFormat},
		{old: "=1060", new: "=1060.5", want: RuleFormat},
		{old: `nonce="n"`, new: `nonce=""`, want: RuleFormat},
		{old: `nonce="n"`, new: `nonce="m";nonce="n"`, want: RuleFormat},
		{old: "KEY", new: "alder", want: RuleFormat},

		{old: "created=1000;expires=1060", new: "created=1061;expires=1070", want: RuleTime},
		{old: "created=1000;expires=1060", new: "created=990;expires=999", want: RuleTime},
		{old: "created=1000;expires=1060", new: "created=1020;expires=1010", want: RuleTime},
		{old: "expires=1060", new: "expires=1301", want: RuleTime},
		{old: "created=1000", new: "created=-999999999999999", want: RuleTime},

		{header: http.Header{"Content-Digest": {emptyDigest}}, want: RuleDigest},
		{old: `)`, new: ` "content-digest")`, header: http.Header{"Content-Digest": {"sha-512=:AA==:"}}, want: RuleDigest},

		{old: ";tag", new: `;alg="hmac-sha256";tag`, want: RuleSignature},
		{old: ";tag", new: `;alg=:AA==:;tag`, want: RuleSignature},
		{old: "KEY", new: strings.Repeat("0", 64), want: RuleSignature},
	} {
		input := strings.Replace(goodInput, c.old, c.new, 1)
		if got := check(new(Verifier), byHand(alder, input, c.header), alder); got != c.want {
			t.Errorf("%.200s breaks %q, want %q", input, got, c.want)
		}
	}
}

func TestBodies(t *testing.T) {
	header := signed(t, alder, "https://shop.example", strings.NewReader("a")).Header
	for _, c := range []struct {
		header http.Header
		body   string
		want   Rule
	}{{header, "a", ""}, {header, "b", RuleDigest}, {header, "", RuleDigest}, {nil, "", ""}, {nil, "a", RuleDigest}} {
		if got := broken(CheckBody(c.header, []byte(c.body))); got != c.want {
			t.Errorf("%q with %q breaks %q", c.body, c.header.Get(digestHeader), got)
		}
	}
	for _, length := range []int64{1, -1} {
		r := signed(t, alder, "https://shop.example", nil)
		if r.ContentLength = length; check(new(Verifier), r, alder) != RuleDigest {
			t.Errorf("an unsigned body of length %d passes", length)
		}
	}
	stream := must(http.NewRequest(http.MethodPost, "https://shop.example", bufio.NewReader(strings.NewReader("a"))))
	if Sign(stream, alder, now) == nil {
		t.Error("a stream was left out of the signature")
	}
}

func TestARespelledRequestIsStillAReplay(t *testing.T) {
	// Both make new bytes each time that they sign.
	for _, keyType := range []keys.Type{keys.Dilithium, keys.Falcon} {
		key, v := must(keys.Generate(keyType)), new(Verifier)
		respelled := strings.Replace(goodInput, "KEY", key.Public().Fingerprint().Base64(), 1)
		if first, second := check(v, byHand(key, goodInput, nil), key), check(v, byHand(key, respelled, nil), key); first != "" || second != RuleNonce {
			t.Errorf("%s: the first breaks %q, and the second %q", keyType, first, second)
		}
		if rule := check(v, byHand(alder, goodInput, nil), alder); rule != "" {
			t.Errorf("another key with that nonce breaks %q", rule)
		}
	}

	key := must(keys.Generate(keys.Secp256k1))
	r := byHand(key, goodInput, nil)
	raw := must(parse(r.Header)).bytes
	new(big.Int).Sub(btcec.S256().N, new(big.Int).SetBytes(raw[32:])).FillBytes(raw[32:])
	r.Header.Set("Signature", "sig=:"+base64.StdEncoding.EncodeToString(raw)+":")
	if rule := check(new(Verifier), r, key); rule != RuleSignature {
		t.Errorf("a high S breaks %q", rule)
	}
}

// FuzzVerify lets only what was signed pass, however the headers are spelled.
func FuzzVerify(f *testing.F) {
	input := strings.Replace(goodInput, ")", ` "content-digest")`, 1)
	genuine := byHand(alder, input, http.Header{"Content-Digest": {emptyDigest}})
	want := must(parse(genuine.Header))
	f.Add(genuine.Header.Get("Signature-Input"), genuine.Header.Get("Signature"), emptyDigest, "/a")
	f.Add(`a=(b;c=?1 1.5 @1 %"%2c");tag="atp", d`, "a=:AA==:;e", "sha-256", "/a?")
	f.Fuzz(func(t *testing.T, input, value, digest, target string) {
		r := genuine.Clone(t.Context())
		r.RequestURI, r.Header = "/"+strings.TrimPrefix(target, "/"), http.Header{"Signature-Input": {input}, "Signature": {value}, "Content-Digest": {digest}}
		v := new(Verifier)
		if _, err := v.Verify(r, "shop.example", now, only(alder)); err != nil {
			if _, ok := errors.AsType[*Error](err); !ok {
				t.Fatalf("the refusal names no rule: %v", err)
			}
			return
		}
		got := must(parse(r.Header))
		if got.nonce != want.nonce || got.expires != want.expires || strings.TrimSuffix(r.RequestURI, "?") != "/a" || CheckBody(r.Header, nil) != nil {
			t.Fatal("what was never signed passes")
		}
		if check(v, genuine, alder) != RuleNonce {
			t.Fatal("one signature passes twice")
		}
	})
}
