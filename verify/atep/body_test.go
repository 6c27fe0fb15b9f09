package atep_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestSignedAndSentSpellings(t *testing.T) {
	policy := atep.Policy{Issuers: []atep.Issuer{{Platform: exchange.Name, URL: "https://" + exchange.Name, Secret: []byte("secret")}}, MaxAge: time.Hour}
	draft := exchange.Passport("é", keys.Public{}, 60, 0, now)
	draft["ü"] = true
	canonical := string(draft.JSON())
	spell := func(oldAndNew ...string) string { return strings.NewReplacer(oldAndNew...).Replace(canonical) }
	const rate = `"success_rate":1`
	python, escaped := spell(rate, rate+".0"), spell(rate, rate+".0", "é", `\u00e9`, "ü", `\u00fc`)

	for name, test := range map[string]struct {
		signed, sent string
		want         credential.Code
	}{
		"1.0":                       {python, python, verdicttest.Positive},
		"1.0 and escapes":           {escaped, escaped, verdicttest.Positive},
		"escaped for transport":     {python, escaped, verdicttest.Positive},
		"signed as in RFC 8785":     {canonical, escaped, verdicttest.Positive},
		"laid out":                  {python, strings.ReplaceAll(python, ",", " ,\r\n\t"), verdicttest.Positive},
		"the 1.0 lost":              {python, canonical, credential.SignatureInvalid},
		"signed with spaces":        {spell(",", ", "), spell(",", ", "), credential.SignatureInvalid},
		"a name twice":              {spell(rate, rate+","+rate), spell(rate, rate+","+rate), credential.ParseError},
		"a count that is not exact": {spell(":60", ":9007199254740993"), spell(":60", ":9007199254740993"), credential.SemanticInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			mac := hmac.New(sha256.New, policy.Issuers[0].Secret)
			mac.Write([]byte(test.signed))
			sent := strings.Replace(test.sent, `"issuer":{`, fmt.Sprintf(`"issuer":{"signature":"%x",`, mac.Sum(nil)), 1)
			for _, data := range []string{sent, `{"credentialSubject":{"atep_passport":` + sent + `}}`} {
				verdict, _ := atep.Verify([]byte(data), policy, now)
				verdicttest.Expect(t, verdict, test.want)
				if verdict.Positive && verdict.Digest != credential.Digest([]byte(canonical)) {
					t.Error("the digest depends on the spelling")
				}
			}
		})
	}
}

func TestEverySignedSpellingReadsAlike(t *testing.T) {
	trusted := policy(t, market, exchange)
	rapid.Check(t, func(t *rapid.T) {
		platform := rapid.SampledFrom([]*madeup.Platform{market, exchange}).Draw(t, "platform")
		draft := platform.Envelope(platform.Passport(rapid.String().Draw(t, "account"), keys.Public{}, rapid.IntRange(10, 999).Draw(t, "successes"), 7, now), now)
		draft["z"] = fields{"signature": "not the envelope's"}
		want, wantPassport := atep.Verify(platform.Sign(draft).JSON(), trusted, now)

		body := verdicttest.Respell(t, draft)
		got, passport := atep.Verify(fmt.Appendf(nil, `{"signature": %s, %s`, platform.EnvelopeSignature(body).JSON(), body[1:]), trusted, now)
		if !got.Positive || !reflect.DeepEqual(got, want) || !reflect.DeepEqual(passport, wantPassport) {
			t.Fatalf("%s\nreads as %+v, %+v", body, got, passport)
		}
	})
}

func TestOnlySignedContentIsRead(t *testing.T) {
	trusted, key := policy(t, market, exchange), verdicttest.NewKey(t)
	for _, document := range []fields{
		exchange.Sign(exchange.Passport("account", key, 90, 10, now)),
		market.Sign(market.Envelope(wrap(market.Passport("account", key, 90, 10, now), madeup.DIDKey(key)), now)),
	} {
		verdicttest.OnlySignedContentIsRead(t, document, nil, func(data []byte) (credential.Verdict, *atep.Passport) {
			return atep.Verify(data, trusted, now)
		})
	}
}

// FuzzDigest holds the body to a plain reading: the canonical form, less one member.
func FuzzDigest(f *testing.F) {
	passport := exchange.Passport("account", keys.Public{}, 90, 10, now)
	f.Add(exchange.Sign(passport).JSON())
	f.Add(exchange.Sign(exchange.Envelope(passport, now)).JSON())
	f.Add([]byte(`{"atep_version":"1.0","passport_id":"p","statistics":{},"trust_tier":{"current":"BASIC"},"updated_at":"20260615",` +
		`"issuer":{"platform":"p","sign\u0061ture":"00","z":[1.0,{"signature":-0}]}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		verdict, _ := atep.Verify(data, atep.Policy{}, now)
		var document map[string]any
		if verdict.Digest == "" || json.Unmarshal(data, &document) != nil || document["credentialSubject"] != nil {
			return
		}
		if document["envelope_version"] != nil {
			delete(document, "signature")
		} else {
			delete(document["issuer"].(map[string]any), "signature")
		}
		canonical, err := strictjson.Canonical(document)
		if err != nil || verdict.Digest != credential.Digest(canonical) {
			t.Errorf("the digest is not that of %s, %v", canonical, err)
		}
	})
}
