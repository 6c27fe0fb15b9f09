package atep_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
	"github.com/atpx-project/atpx/verify/keys"
)

type fields = madeup.Fields

var (
	now      = verdicttest.Now
	market   = madeup.NewPlatform("market.example", "seed", false)
	exchange = madeup.NewPlatform("exchange.example", "seed", true)
)

func policy(t *testing.T, platforms ...*madeup.Platform) atep.Policy {
	var entries []fields
	for _, platform := range platforms {
		entries = append(entries, platform.TrustEntry())
	}
	return verdicttest.Trust(t, fields{"atep": fields{"issuers": entries}}).ATEP
}

func verify(t *testing.T, document fields) (credential.Verdict, *atep.Passport) {
	return atep.Verify(document.JSON(), policy(t, market, exchange), now)
}

func wrap(passport fields, did string) fields {
	return fields{"type": []string{"VerifiableCredential"}, "credentialSubject": fields{"id": did, "atep_passport": passport}}
}

func TestSignedPassports(t *testing.T) {
	for _, test := range []struct {
		path  string
		value any
		want  credential.Code
	}{
		{"agent_id", nil, verdicttest.Positive},
		{"atep_version", "2.0", credential.UnsupportedVersion},
		{"passport_id", nil, credential.ParseError},
		{"updated_at", "yesterday", credential.ParseError},
		{"updated_at", "2026-06-14T12:00:00.000Z", verdicttest.Positive},
		{"updated_at", "2026-06-14T11:59:59Z", credential.Expired},
		{"updated_at", "2026-06-15T12:01:01Z", credential.SemanticInvalid},
		{"issuer/issued_at", "2026-06-15T12:01:01Z", credential.SemanticInvalid},
		{"issuer/issued_at", "2026-06-14T12:00:00Z", verdicttest.Positive},
		{"issuer/issued_at", "2026-06-14T11:59:59Z", credential.Expired},
		{"issuer/issued_at", nil, credential.Expired},
		{"updated_at", "2026-06-15T14:00:00+0200", verdicttest.Positive},
		{"updated_at", "2026-06-14T12:00:00.123456", verdicttest.Positive},
		{"updated_at", "2026-06-14T11:59:59", credential.Expired},
		{"issuer/platform", "market.example", credential.UntrustedIssuer},
		{"issuer/platform_url", "https://exchange.example.other.example", credential.UntrustedIssuer},
		{"statistics", nil, credential.ParseError},
		{"statistics/success_rate", 0.901, verdicttest.Positive},
		{"statistics/success_rate", 0.902, credential.SemanticInvalid},
		{"statistics/failed_sessions", 3, verdicttest.Positive},
		{"statistics/failed_sessions", 11, credential.SemanticInvalid},
		{"statistics/failed_sessions", -1, credential.SemanticInvalid},
		{"statistics/failed_sessions", 9e18, credential.SemanticInvalid},
		{"trust_tier/current", "UNVERIFIED", verdicttest.Neutral},
		{"trust_tier/current", "exchange:PLATINUM", verdicttest.Positive},
		{"trust_tier/current", "PLATINUM", credential.SemanticInvalid},
	} {
		t.Run(fmt.Sprint(test.path, "=", test.value), func(t *testing.T) {
			passport := exchange.Passport("account", keys.Public{}, 90, 10, now)
			path := strings.Split(test.path, "/")
			passport.In(path[:len(path)-1]...)[path[len(path)-1]] = test.value
			verdict, _ := verify(t, exchange.Sign(passport))
			verdicttest.Expect(t, verdict, test.want)
		})
	}
}

func TestCarriers(t *testing.T) {
	own, foreign := market.Passport("account", keys.Public{}, 90, 10, now), exchange.Passport("account", keys.Public{}, 90, 10, now)
	envelope := func(changes fields) fields {
		draft := market.Envelope(own, now)
		maps.Copy(draft, changes)
		return market.Sign(draft)
	}
	tampered, lapsed := envelope(nil), wrap(own, "")
	tampered["expires_at"], lapsed["validUntil"] = "2099-01-01T00:00:00Z", "2026-06-15T11:00:00Z"
	reissued := market.Passport("account", keys.Public{}, 90, 10, now.AddDate(-2, 0, 0))
	reissued["updated_at"] = now
	sameName := madeup.NewPlatform(market.Name, "seed", true)

	for name, test := range map[string]struct {
		document fields
		want     credential.Code
	}{
		"an envelope":                    {envelope(nil), verdicttest.Positive},
		"an envelope with an HMAC":       {exchange.Sign(exchange.Envelope(foreign, now)), verdicttest.Positive},
		"an envelope around a wrapper":   {market.Sign(market.Envelope(wrap(own, ""), now)), verdicttest.Positive},
		"a signed wrapper that lapsed":   {market.Sign(market.Envelope(lapsed, now)), credential.Expired},
		"a wrapper, its passport signed": {wrap(exchange.Sign(foreign), ""), verdicttest.Positive},
		"a wrapper, nothing signed":      {wrap(foreign, ""), verdicttest.Unchecked},
		"an unsigned envelope":           {market.Envelope(own, now), verdicttest.Unchecked},
		"unsigned and stale":             {market.Passport("account", keys.Public{}, 90, 10, now.AddDate(0, 0, -2)), credential.Expired},
		"an aggregate":                   {fields{"atep_version": "1.0", "aggregate": true, "sources": []fields{}}, verdicttest.Unchecked},
		"changed after signing":          {tampered, credential.SignatureInvalid},
		"another key":                    {madeup.NewPlatform(market.Name, "other", false).Sign(own), credential.SignatureInvalid},
		"an HMAC in place of Ed25519":    {sameName.Sign(market.Envelope(own, now)), credential.SignatureInvalid},
		"a bare HMAC for such an issuer": {sameName.Sign(own), credential.SignatureInvalid},
		"another platform's passport":    {envelope(fields{"payload": exchange.Sign(foreign)}), credential.SemanticInvalid},
		"another tier outside":           {envelope(fields{"subject": fields{"trust_tier": "TRUSTED"}}), verdicttest.Positive},
		"past expires_at":                {envelope(fields{"expires_at": "2026-06-15T11:59:59Z"}), credential.Expired},
		"an old envelope that lasts":     {envelope(fields{"issued_at": "2026-06-14T11:59:59Z"}), credential.Expired},
		"an old passport, newly wrapped": {envelope(fields{"payload": reissued}), credential.Expired},
		"a later version":                {envelope(fields{"envelope_version": "2.0"}), credential.UnsupportedVersion},
		"the wrong format":               {envelope(fields{"format": "w3c_vc"}), credential.ParseError},
	} {
		t.Run(name, func(t *testing.T) {
			verdict, _ := verify(t, test.document)
			verdicttest.Expect(t, verdict, test.want)
		})
	}
}

func TestValidUntilTheEarliestTimeIsStale(t *testing.T) {
	draft := exchange.Passport("account", keys.Public{}, 90, 10, now)
	draft.In("issuer")["issued_at"] = now.Add(-23 * time.Hour)
	if verdict, _ := verify(t, exchange.Sign(draft)); !verdict.ExpiresAt.Equal(now.Add(time.Hour)) {
		t.Errorf("it expires at %s", verdict.ExpiresAt)
	}
}

func TestRoundedRates(t *testing.T) {
	for rate, want := range map[float64]credential.Code{
		0.875: verdicttest.Positive, 0.87: verdicttest.Positive, 0.88: verdicttest.Positive,
		0.878: credential.SemanticInvalid, 0.86: credential.SemanticInvalid, 0.9: credential.SemanticInvalid,
	} {
		draft := exchange.Passport("account", keys.Public{}, 70, 10, now)
		draft.In("statistics")["success_rate"] = rate
		verdict, _ := verify(t, exchange.Sign(draft))
		verdicttest.Expect(t, verdict, want)
	}
}

func TestSeveralKeysOfOnePlatform(t *testing.T) {
	next, secret := madeup.NewPlatform(market.Name, "next", false), madeup.NewPlatform(market.Name, "seed", true)
	trusted, draft := policy(t, market, exchange, secret, next), market.Passport("account", keys.Public{}, 90, 10, now)
	for _, signer := range []*madeup.Platform{market, secret, next} {
		verdict, passport := atep.Verify(signer.Sign(draft).JSON(), trusted, now)
		if !verdict.Positive || passport.SharedSecret != (signer == secret) {
			t.Errorf("%+v, %+v", verdict, passport)
		}
	}
	verdict, _ := atep.Verify(exchange.Sign(draft).JSON(), trusted, now)
	verdicttest.Expect(t, verdict, credential.SignatureInvalid)

	elsewhere := next.TrustEntry()
	elsewhere["platform_url"] = "https://other.example"
	_, err := trustfile.Parse(fields{"atep": fields{"issuers": []fields{market.TrustEntry(), elsewhere}}}.JSON())
	if err == nil || !strings.Contains(err.Error(), "different URLs") {
		t.Errorf("one name for two parties: %v", err)
	}
}

func TestTierOnAnExpiredBadge(t *testing.T) {
	for _, expired := range []string{"trusted_review", "crypto_identity", "other"} {
		draft := market.Passport("account", keys.Public{}, 200, 0, now)
		delete(draft, "identity")
		var badges []fields
		for _, name := range []string{"trusted_review", "crypto_identity", "other"} {
			badge := fields{"badge_type": name, "expires_at": now}
			if name == expired {
				badge["expires_at"] = now.Add(-time.Second)
			}
			badges = append(badges, badge)
		}
		draft["badges"] = badges
		want := []string{"the tier TRUSTED rests on the badge " + expired + ", which has expired"}
		if expired == "other" {
			want = nil
		}
		if verdict, passport := verify(t, market.Sign(draft)); passport.SupportedTier != atep.Trusted || !slices.Equal(verdict.Warnings, want) {
			t.Errorf("%s: %s, with the warnings %q", expired, passport.SupportedTier, verdict.Warnings)
		}
	}
}

func TestEnvelopeSummaryIsNotBelieved(t *testing.T) {
	draft := market.Envelope(market.Passport("account", keys.Public{}, 90, 10, now), now)
	draft["subject"] = fields{"passport_id": "another", "trust_tier": "TRUSTED"}
	verdict, passport := verify(t, market.Sign(draft))
	if passport == nil || passport.Tier != atep.Basic || verdict.Subject == "another" || len(verdict.Warnings) != 1 {
		t.Errorf("%+v, %+v", verdict, passport)
	}
}

func TestOnlySignedContentNamesAKey(t *testing.T) {
	owner, stranger := verdicttest.NewKey(t), verdicttest.NewKey(t)
	want := []keys.Fingerprint{owner.Fingerprint()}
	for _, document := range []fields{
		wrap(exchange.Sign(exchange.Passport("account", owner, 90, 10, now)), madeup.DIDKey(stranger)),
		market.Sign(market.Envelope(wrap(market.Passport("account", keys.Public{}, 90, 10, now), madeup.DIDKey(owner)), now)),
	} {
		if verdict, _ := verify(t, document); !slices.Equal(verdict.SubjectKeys, want) {
			t.Errorf("got the keys %x, want %x", verdict.SubjectKeys, want)
		}
	}
}

func TestRecomputedTier(t *testing.T) {
	key := verdicttest.NewKey(t)
	for _, test := range []struct {
		key                keys.Public
		successful, failed int
		reviewed, positive bool
		tier               atep.Tier
		lastAction         string
		escrow             float64
		badges             string
	}{
		{keys.Public{}, 9, 0, false, false, atep.Unverified, "SCREENSHOT", 1, ""},
		{keys.Public{}, 9, 1, false, false, atep.Basic, "WAIT_FOR", 1, "session_milestone_10"},
		{keys.Public{}, 10, 40, false, true, atep.Basic, "WAIT_FOR", 1, "session_milestone_10 session_milestone_50"},
		{key, 18, 2, false, true, atep.Basic, "WAIT_FOR", 1, "session_milestone_10 high_success_90 crypto_identity"},
		{key, 100, 100, false, true, atep.Verified, "LOGIN_FORM", 0.8, "session_milestone_10 session_milestone_50 session_milestone_100 crypto_identity"},
		{key, 100, 100, true, true, atep.Trusted, "PURCHASE", 0.5, "session_milestone_10 session_milestone_50 session_milestone_100 crypto_identity"},
	} {
		draft := market.Passport("account", test.key, test.successful, test.failed, now)
		draft.In("trust_tier")["current"] = "TRUSTED"
		if test.reviewed {
			draft["badges"] = []fields{{"badge_type": "trusted_review", "label": "Platform Trusted"}}
		}
		verdict, p := verify(t, market.Sign(draft))
		got := fmt.Sprintln(verdict.Positive, p.SupportedTier, p.PermittedActions[len(p.PermittedActions)-1], p.EscrowShare, strings.Join(p.SupportedBadges, " "))
		if want := fmt.Sprintln(test.positive, test.tier, test.lastAction, test.escrow, test.badges); got != want {
			t.Errorf("got %swant %s", got, want)
		}
		if warned := len(verdict.Warnings) > 0; warned != (test.tier != atep.Trusted) || p.Tier != atep.Trusted {
			t.Errorf("claimed %s, supported %s, warnings %q", p.Tier, p.SupportedTier, verdict.Warnings)
		}
	}
}

func TestPublicSubset(t *testing.T) {
	draft := exchange.Passport("private-account", verdicttest.NewKey(t), 90, 10, now)
	draft.In("capabilities")["domains_worked"] = slices.Repeat([]string{"a.example"}, 60)
	draft.In("trust_tier")["promoted_at"] = "private"
	draft["badges"] = []fields{
		{"badge_type": "current", "label": "Current", "evidence": fields{"custom": "private"}},
		{"badge_type": "lapsed", "label": "Lapsed", "expires_at": "2026-01-01T00:00:00Z"},
	}
	verdict, passport := verify(t, exchange.Sign(draft))
	published, err := json.Marshal([]any{verdict, passport})
	if err != nil {
		t.Fatal(err)
	}
	for _, private := range []string{"private", "cost", "PUBLIC KEY", "lapsed"} {
		if strings.Contains(string(published), private) {
			t.Errorf("%q is in %s", private, published)
		}
	}
	if len(passport.Capabilities.Domains) != 50 || len(passport.Badges) != 1 || !passport.SharedSecret {
		t.Errorf("published %s", published)
	}
}

func TestMerge(t *testing.T) {
	got := atep.Merge([]*atep.Passport{
		{Statistics: atep.SessionCounts{Total: 300, Successful: 300}},
		{Statistics: atep.SessionCounts{Total: 100, Successful: 20}},
	})
	if want := (atep.Aggregate{TotalSessions: 400, SuccessRate: 0.8, Platforms: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// The published examples have filler for signatures, so they get no further than that.
func TestPublishedExamplesAreRead(t *testing.T) {
	paths, _ := filepath.Glob(testenv.PublicData(t, "atep/examples/*.json"))
	policy := atep.Policy{Issuers: []atep.Issuer{{Platform: "swarmsync.ai", URL: "https://swarmsync.ai", Secret: []byte("x")}}, MaxAge: 24 * 365 * time.Hour}
	for _, path := range append(paths, testenv.PublicData(t, "atep/draft-appendix-d.json")) {
		verdict, _ := atep.Verify(testenv.File(t, path), policy, now)
		if verdict.Status != credential.Unchecked && verdict.Code != credential.SignatureInvalid {
			t.Errorf("%s: %+v", filepath.Base(path), verdict)
		}
	}
}
