package issuers_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

type fields = madeup.Fields

const subject = "did:opena2a:agent:works/billing"

var (
	start = time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)
	cast  = madeup.New()
)

func offline(t testing.TB, data []byte) *issuers.Trust {
	t.Helper()
	file, err := trustfile.Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	return issuers.Offline(file)
}

// expect takes an error code, or a status that has none.
func expect[Outcome credential.Code | credential.Status](t *testing.T, r api.Report, want Outcome) {
	t.Helper()
	if string(r.Code) != string(want) && string(r.Status) != string(want) {
		t.Errorf("got %s %s (%s), want %s", r.Status, r.Code, r.Message, want)
	}
}

func oneOfEachKind() [][]byte {
	old := cast.Authority.ATX(subject, 2, start)
	old["atcVersion"] = "1.0"
	return [][]byte{
		cast.Hub.Sign(cast.Hub.OpenScore("session", 36, start)).JSON(),
		cast.Hub.Sign(cast.Hub.HiddenScore("session", start)).JSON(),
		cast.Authority.Sign(old).JSON(),
		cast.Partner.Sign(cast.Authority.Sign(cast.Authority.ATX(subject, 3, start, cast.Partner))).JSON(),
		cast.Authority.Sign(cast.Authority.TrustProof(subject, 2, start)).JSON(),
		cast.Market.Sign(cast.Market.Passport("account", keys.Public{}, 90, 10, start)).JSON(),
		cast.Exchange.Sign(cast.Exchange.Passport("account", keys.Public{}, 90, 10, start)).JSON(),
	}
}

type recording struct {
	Trusts map[string]fields
	Cases  []struct {
		Case, Trust, Credential string
		Kind                    credential.Kind
		At                      time.Time
		Status                  credential.Status
		Error                   credential.Code
	}
}

func recorded(t testing.TB) (suite recording) {
	if err := json.Unmarshal(testenv.File(t, "../../../testdata/credentials.json"), &suite); err != nil || len(suite.Cases) == 0 {
		t.Fatal("no cases: ", err)
	}
	return suite
}

func TestRecordedCredentials(t *testing.T) {
	suite := recorded(t)
	for _, c := range suite.Cases {
		r := offline(t, suite.Trusts[c.Trust].JSON()).Judge([]byte(c.Credential), nil, c.At)
		if r.Kind != c.Kind || r.Status != c.Status || r.Code != c.Error {
			t.Errorf("%s: got %+v", c.Case, r.Verdict)
		}
	}
}

func TestSizeAndEncoding(t *testing.T) {
	trust := offline(t, cast.TrustFile().JSON())
	for _, data := range oneOfEachKind() {
		largest := slices.Concat(data, bytes.Repeat([]byte(" "), credential.MaxSize-len(data)))
		wide := []byte{0xff, 0xfe}
		for _, letter := range largest {
			wide = append(wide, letter, 0)
		}
		for _, saved := range [][]byte{largest, wide, slices.Concat([]byte("\ufeff"), data, []byte("\r\n"))} {
			expect(t, trust.Judge(saved, nil, start), credential.Valid)
		}
		for _, broken := range [][]byte{append(largest, ' '), append(wide, ' ', 0), data[:len(data)-1], slices.Concat(data, data)} {
			expect(t, trust.Judge(broken, nil, start), credential.ParseError)
		}
	}
	for _, junk := range []string{"", " ", "null", "[]", "{}", "e", "hello", "\x00", "\xff\xfe"} {
		expect(t, trust.Judge([]byte(junk), nil, start), credential.ParseError)
	}
}

func TestTimesAtTheEndsOfTheCalendar(t *testing.T) {
	trust, times := offline(t, cast.TrustFile().JSON()), regexp.MustCompile(`2026-[-0-9T:]+Z`)
	for _, data := range oneOfEachKind() {
		for _, at := range []string{"9999-12-31T23:59:59Z", "9999-12-31T23:59:59-23:00", "0000-01-01T00:00:00+23:00"} {
			r := trust.Judge(times.ReplaceAll(data, []byte(at)), nil, start)
			if _, err := json.Marshal(r); err != nil || r.Status != credential.Invalid {
				t.Errorf("%s at %s: %s, %v", r.Kind, at, r.Status, err)
			}
		}
	}
}

// A report that is kept must fare as a fresh one does.
func TestStandingAgreesWithJudge(t *testing.T) {
	file := cast.TrustFile()
	file.In("opena2a")["crl"] = fields{"nextUpdate": start.AddDate(0, 0, 3)}
	trust := offline(t, file.JSON())
	for _, data := range oneOfEachKind() {
		kept := trust.Verify(data, nil, start)
		_, until := trust.Standing(kept, start)
		for at, want := range map[time.Time]credential.Status{until: credential.Valid, until.Add(1): credential.Invalid} {
			got, _ := trust.Standing(kept, at)
			if fresh := trust.Judge(data, nil, at); got.Status != want || got.Code != fresh.Code || got.PriceFactor != fresh.PriceFactor {
				t.Errorf("at %s: kept %+v, fresh %+v", at, got, fresh)
			}
		}
	}
}

func TestAnyAuthorityRevokes(t *testing.T) {
	web, partnerWeb := site.Start(t, cast.Authority), site.Start(t, cast.Partner)
	partnerWeb.Revoke(subject)
	credentialsOf := func(did string) (all []fields) {
		for _, draft := range []fields{cast.Authority.ATX(did, 3, start, cast.Partner), cast.Authority.TrustProof(did, 3, start)} {
			all = append(all, cast.Authority.Sign(draft), cast.Partner.Sign(cast.Authority.Sign(draft)))
		}
		return all
	}
	r := watch(t, authorityFile(web.URL, partnerWeb.URL))
	expectAll := func(did string, want credential.Code) {
		t.Helper()
		for _, document := range credentialsOf(did) {
			expect(t, r.judge(document), want)
		}
	}
	r.after(0)
	expectAll(subject, credential.Revoked)
	expectAll(subject+"2", credential.Code(credential.Valid))

	// Without the partner's list, nobody is known not to be on it.
	partnerWeb.Override(site.RevocationsPath, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	r.after(time.Hour + time.Second)
	expectAll(subject, credential.Revoked)
	expectAll(subject+"2", credential.Code(credential.Unchecked))
}

func TestSuppliedInclusionProof(t *testing.T) {
	trust, log := offline(t, cast.TrustFile().JSON()), site.Start(t, cast.Authority)
	data := cast.Authority.Sign(log.Log(cast.Authority.ATX(subject, 2, start))).JSON()
	own, other := log.InclusionProof(3), log.InclusionProof(2)
	if r := trust.Judge(data, own.JSON(), start); r.Inclusion != issuers.Logged {
		t.Errorf("with its entry: %+v", r)
	}
	expect(t, trust.Judge(data, other.JSON(), start), credential.ProofInvalid)

	own["entry"], other["entry"] = nil, nil
	if r := trust.Judge(data, own.JSON(), start); r.Inclusion != issuers.IndexOnly {
		t.Errorf("without its entry: %+v", r)
	}
	expect(t, trust.Judge(data, other.JSON(), start), credential.ProofInvalid)
	expect(t, trust.Judge(data, []byte("{}"), start), credential.ProofInvalid)
}

// FuzzJudge looks for panics, and for a valid verdict on bytes that nobody signed.
func FuzzJudge(f *testing.F) {
	// The keys must be the same in every process of the fuzzer.
	suite, authority := recorded(f), madeup.NewAuthority("did:opena2a:authority:issuer.example", "seed")
	trust := offline(f, fields{
		"atb": suite.Trusts["hub"]["atb"], "atep": suite.Trusts["markets"]["atep"],
		"opena2a": fields{"trustedIssuers": []string{authority.DID}, "publicKeys": authority.PublicKeys()},
	}.JSON())
	old, purposeful := authority.ATX(subject, 2, start), authority.ATX(subject, 2, start)
	old["atcVersion"], purposeful["declaredPurpose"] = "1.0", fields{"statement": "Billing", "limit": 1}
	seeds := [][]byte{authority.Sign(old).JSON(), authority.Sign(purposeful).JSON(), authority.Sign(authority.TrustProof(subject, 2, start)).JSON()}
	for _, c := range suite.Cases {
		seeds = append(seeds, []byte(c.Credential))
	}
	signed := map[string]bool{}
	for _, data := range seeds {
		f.Add(data)
		if r := trust.Judge(data, nil, start); r.Status == credential.Valid {
			signed[r.Digest] = true
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r := trust.Judge(data, nil, start)
		if r.Status == credential.Valid && !signed[r.Digest] {
			t.Fatalf("a forgery is valid: %+v", r)
		}
		if _, err := json.Marshal(r); err != nil || r.Message == "" || (r.Code != "") != (r.Status == credential.Invalid) {
			t.Fatalf("a malformed report: %+v, %v", r, err)
		}
	})
}
