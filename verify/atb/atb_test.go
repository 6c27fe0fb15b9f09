package atb_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
)

type fields = madeup.Fields

var (
	now      = verdicttest.Now
	hub      = madeup.NewHub("did:web:hub.example")
	impostor = madeup.NewHub(hub.DID)
)

func policy(t testing.TB) atb.Policy {
	section := verdicttest.Trust(t, fields{"atb": fields{"hubs": []fields{hub.TrustEntry()}}}).ATB
	return atb.Policy{Hubs: map[string]atb.Hub{hub.DID: section.Hubs[0].Hub}, Methodologies: section.Methodologies, MinimumScore: section.MinimumScore}
}

func TestOnlySignedContentIsRead(t *testing.T) {
	trusted := policy(t)
	verdicttest.OnlySignedContentIsRead(t, hub.Sign(hub.OpenScore("session", 36, now)), nil, func(data []byte) (credential.Verdict, *atb.Certificate) {
		return atb.Verify(data, trusted, now)
	})
}

func TestSignedPayloads(t *testing.T) {
	open, hidden := hub.OpenScore("session", 36, now), hub.HiddenScore("session", now)
	for name, test := range map[string]struct {
		draft, changes fields
		want           credential.Code
	}{
		"a pass":                      {open, nil, verdicttest.Positive},
		"a fail":                      {hub.OpenScore("session", 20, now), nil, verdicttest.Neutral},
		"a pass of a lenient hub":     {open, fields{"score": 0.6, "threshold": 0.5}, verdicttest.Neutral},
		"the minimum score":           {open, fields{"score": 0.7}, verdicttest.Positive},
		"no methodology":              {open, fields{"methodology_version": nil}, verdicttest.Positive},
		"another methodology":         {open, fields{"methodology_version": "x-v1.0"}, credential.UnsupportedVersion},
		"a later version":             {open, fields{"atb_cert_version": "3", "score": nil}, credential.UnsupportedVersion},
		"no score":                    {open, fields{"score": nil}, credential.ParseError},
		"no expiry":                   {open, fields{"expires_at": nil}, credential.ParseError},
		"a score as text":             {open, fields{"score": "0.9"}, credential.ParseError},
		"another hub":                 {open, fields{"bench_issuer": "did:web:other.example"}, credential.UntrustedIssuer},
		"another kid inside":          {open, fields{"bench_kid": "0123456789abcdef"}, credential.UntrustedIssuer},
		"expired":                     {open, fields{"expires_at": "2026-06-15T13:59:59+02:00"}, credential.Expired},
		"a zone without a colon":      {open, fields{"expires_at": "2026-06-15T14:00:00+0200"}, verdicttest.Positive},
		"issued 60 s ahead":           {open, fields{"issued_at": "2026-06-15T12:01:00Z"}, verdicttest.Positive},
		"issued 61 s ahead":           {open, fields{"issued_at": "2026-06-15T12:01:01Z"}, credential.SemanticInvalid},
		"passed below its threshold":  {open, fields{"score": 0.69}, credential.SemanticInvalid},
		"passed without components":   {open, fields{"score_components": nil}, credential.SemanticInvalid},
		"a score above 1":             {open, fields{"score": 87}, credential.SemanticInvalid},
		"a range proof":               {hidden, nil, verdicttest.Positive},
		"a range proof, but a fail":   {hidden, fields{"passed": false}, verdicttest.Neutral},
		"a proof for less":            {hidden, fields{"threshold_milliunits": 950}, credential.ProofInvalid},
		"a proof that is not base64":  {hidden, fields{"proof_b64": "?"}, credential.ProofInvalid},
		"passed, and no proof":        {hidden, fields{"proof_b64": nil, "passed": true}, credential.ProofInvalid},
		"a proof without a threshold": {hidden, fields{"threshold_milliunits": nil}, credential.ParseError},
		"a negative threshold":        {hidden, fields{"threshold_milliunits": -1}, credential.SemanticInvalid},
		"another curve":               {hidden, fields{"zkp_curve": "secp256k1"}, credential.UnsupportedVersion},
	} {
		t.Run(name, func(t *testing.T) {
			payload := maps.Clone(test.draft)
			maps.Copy(payload, test.changes)
			verdict, certificate := atb.Verify(hub.Sign(payload).JSON(), policy(t), now)
			verdicttest.Expect(t, verdict, test.want)
			if (certificate != nil) != (verdict.Status == credential.Valid) {
				t.Errorf("a verdict of %s came with %+v", verdict.Status, certificate)
			}
		})
	}
}

func TestEnvelopeIsNotBelieved(t *testing.T) {
	payload := hub.OpenScore("session", 36, now)
	for want, changes := range map[credential.Code][]fields{
		credential.SignatureInvalid: {{"alg": "none"}, {"sig": ""}, {"sig": "?"}, {"sig": impostor.Sign(payload)["sig"]}},
		credential.UntrustedIssuer:  {{"kid": ""}, impostor.Sign(payload)},
		credential.ParseError:       {{"payload": nil}, {"padding": strings.Repeat("x", credential.MaxSize)}},
	} {
		for _, change := range changes {
			envelope := hub.Sign(payload)
			maps.Copy(envelope, change)
			verdict, _ := atb.Verify(envelope.JSON(), policy(t), now)
			verdicttest.Expect(t, verdict, want)
		}
	}
	repeated := bytes.Replace(hub.Sign(payload).JSON(), []byte(`"score":`), []byte(`"score":1,"score":`), 1)
	verdict, _ := atb.Verify([]byte(base64.RawURLEncoding.EncodeToString(repeated)), policy(t), now)
	verdicttest.Expect(t, verdict, credential.ParseError)
}

func TestEveryFormHasOneDigest(t *testing.T) {
	payload := hub.OpenScore("session", 36, now)
	envelope := hub.Sign(payload).JSON()
	value := base64.RawURLEncoding.EncodeToString(envelope)
	for _, form := range []string{
		string(envelope), string(hub.Sign(payload).JSON()), value, `"` + value + `"`, value[:76] + "\r\n" + value[76:],
		base64.URLEncoding.EncodeToString(envelope), "X-ATB-Credential: " + value + "\r\n", "x-atb-zk-credential:" + value,
		`{"certificate": "` + value + `", "score": 1}`,
	} {
		kind, _ := credential.KindOf([]byte(form))
		verdict, _ := atb.Verify([]byte(form), policy(t), now)
		if kind != credential.ATB || !verdict.Positive || verdict.Digest != credential.Digest(payload.JSON()) {
			t.Errorf("%.30q: kind %q, %+v", form, kind, verdict)
		}
	}
}

func TestReceiptPriceAndWarning(t *testing.T) {
	payload := hub.OpenScore("session", 36, now)
	payload["score"] = 0.87
	verdict, certificate := atb.Verify(hub.Sign(payload).JSON(), policy(t), now)
	if r := certificate.Receipt; r.TrustOutcome != "TRUSTED" || r.ScreenResult != "ALLOW" || *r.Score != 0.87 || r.Source != hub.DID {
		t.Errorf("receipt %+v", r)
	}
	if atb.PriceFactor(verdict) != 0.8 || len(verdict.Warnings) != 1 || !strings.Contains(verdict.Warnings[0], "0.9700") {
		t.Errorf("verdict %+v", verdict)
	}

	hidden, demanding := hub.Sign(hub.HiddenScore("session", now)).JSON(), policy(t)
	demanding.MinimumScore = 0.701
	verdict, certificate = atb.Verify(hidden, demanding, now)
	if r := certificate.Receipt; atb.PriceFactor(verdict) != 1 || r.TrustOutcome == "TRUSTED" || r.Score != nil || !r.ZKPVerified {
		t.Errorf("below the minimum: %+v, %+v", verdict, r)
	}
}

func TestIsSession(t *testing.T) {
	secret := bytes.Repeat([]byte{0xab}, 32)
	text := hex.EncodeToString(secret)
	for _, preimage := range [][]byte{secret, []byte(text)} {
		sum := sha256.Sum256(preimage)
		subject := hex.EncodeToString(sum[:])
		if !atb.IsSession(subject, text) || !atb.IsSession(subject, strings.ToUpper(text)) {
			t.Error("the session hash is refused")
		}
		if atb.IsSession(subject, subject) || atb.IsSession(subject, text[2:]) {
			t.Error("something else passes for the session hash")
		}
	}
	if atb.IsSession(credential.Digest(nil), "") {
		t.Error("the lack of a session hash passes for one")
	}
}

func TestRegistryAndKeyDocument(t *testing.T) {
	keys, err := atb.ParseKeyDocument(site.KeyDocument(hub).JSON(), hub.DID)
	if err != nil || len(keys) != 1 {
		t.Fatal(keys, err)
	}
	if _, err := atb.ParseKeyDocument(site.KeyDocument(hub).JSON(), "did:web:other.example"); err == nil {
		t.Error("one hub's keys were taken for another's")
	}

	listed := map[string]string{"did:web:listed.example": "https://listed.example/keys"}
	registry, err := atb.VerifyRegistry(hub.Sign(site.Registry(hub, listed, now)).JSON(), keys[0], now)
	if err != nil || registry.Hubs[0].KeysURL != "https://listed.example/keys" {
		t.Fatal(registry, err)
	}
	changed := hub.Sign(site.Registry(hub, listed, now))
	changed.In("payload")["valid_until"] = "2099-01-01T00:00:00Z"
	for name, envelope := range map[string]fields{
		"changed":       changed,
		"by another":    impostor.Sign(site.Registry(hub, listed, now)),
		"in the future": hub.Sign(site.Registry(hub, listed, now.Add(time.Hour))),
		"a certificate": hub.Sign(hub.OpenScore("session", 36, now)),
	} {
		if _, err := atb.VerifyRegistry(envelope.JSON(), keys[0], now); err == nil {
			t.Errorf("accepted a registry that is %s", name)
		}
	}
}

func FuzzHubDocuments(f *testing.F) {
	root := policy(f).Hubs[hub.DID].Keys[0]
	f.Add(site.KeyDocument(hub).JSON())
	f.Add(impostor.Sign(site.Registry(hub, map[string]string{hub.DID: "https://hub.example"}, now)).JSON())
	f.Fuzz(func(t *testing.T, data []byte) {
		if keys, err := atb.ParseKeyDocument(data, hub.DID); (err == nil) != (keys != nil) {
			t.Fatal(keys, err)
		}
		if _, err := atb.VerifyRegistry(data, root, now); err == nil {
			t.Fatal("accepted a registry that the root never signed")
		}
	})
}
