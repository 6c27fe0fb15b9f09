package web_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// formRequest posts pairs of names and values as a browser does.
func formRequest(target string, pairs ...string) *http.Request {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i := 0; i < len(pairs); i += 2 {
		_ = form.WriteField(pairs[i], pairs[i+1]) // A buffer takes all.
	}
	_ = form.Close()
	request := httptest.NewRequest(http.MethodPost, target, &body)
	request.Header.Set("Content-Type", form.FormDataContentType())
	return request
}

func (s *site) post(target string, pairs ...string) string {
	s.Helper()
	return textOf(s.T, s.do(formRequest(target, pairs...)).Body.String())
}

func TestCheckGivesEachVerdict(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	alder, birch := s.friends()
	fresh := string(birch.Vouch(alder, "Fair").Bytes())
	for _, c := range []struct{ name, text, file, want string }{
		{"pasted", fresh + "\r\n", "", "Valid, if it were mined next"},
		{"file with a byte-order mark", " ", "\ufeff" + fresh, "Valid, if it were mined next"},
		{"forged", strings.Replace(fresh, "Fair", "Best", 1), "", "ERROR_INVALID_SIGNATURE"},
		{"inscribed", string(alder.Bytes()), "", "Already inscribed"},
		{"of a stranger", string(chaintest.Agent(atp.V10, "New").Vouch(alder, "").Bytes()), "", "It would have to wait"},
		{"cut short", fresh[:50], "", "ERROR_MALFORMED_DOCUMENT"},
		{"credential", `{"atep_version": "1.0"}`, "", "Invalid"},
		{"nothing", "\r\n", "", "Paste a document"},
		{"both", fresh, fresh, "Send one at a time"},
	} {
		t.Run(c.name, func(t *testing.T) {
			text := s.post("/check", "text", c.text, "file", c.file)
			expectWords(t, text, c.want)
			if offered := strings.Contains(text, "atpx inscribe"); offered != strings.HasPrefix(c.want, "Valid") {
				t.Errorf("inscribing is offered: %t", offered)
			}
		})
	}
}

func TestPastingKeepsASignedLayout(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.friends()
	key := chaintest.Key("by hand")
	signed := fmt.Sprintf("{\n\"v\": \"0.6\",\n\"t\": \"id\", \"n\": \"Hand\", \"c\": 1, \"k\": {\"t\": \"ed25519\", \"p\": \"%x\"}}", key.Public().Bytes())
	document := fmt.Sprintf(`%s,"s":"%x"}`, strings.TrimSuffix(signed, "}"), chaintest.Must(key.Sign([]byte(signed))))
	expectWords(t, s.post("/check", "text", strings.ReplaceAll(document, "\n", "\r\n")), "Valid, if")
}

func TestCheckNeverRepeatsASecret(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.friends()
	const secret = "e5ecre7e5ecre7"
	for _, text := range []string{
		secret, `{"type":"ed25519","privateKey":"` + secret + `"}`, `{"privateKey":"` + secret,
		"X-ATB-Credential: " + secret, `{"credential":"x","session_hash":"` + secret + `"}`, `{"v":"0.6","t":"id","secret":"` + secret + `"}`,
	} {
		reply := s.do(formRequest("/check", "text", text))
		if strings.Contains(reply.Body.String(), secret) || reply.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%s is repeated, or the reply may be kept", text)
		}
	}
}

func TestBuildFormAgreesWithTheAPI(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.friends()
	document := chaintest.Agent(atp.V06, "Newcomer")
	key := schnorr.SerializePubKey(chaintest.Must(btcec.NewPrivateKey()).PubKey())
	request := api.BuildRequest{
		Document: json.RawMessage(document.Bytes()), PublicKey: hex.EncodeToString(key), FeeRate: 5, Outpoint: strings.Repeat("ab", 32) + ":1",
		Destination: chaintest.Must(address.NewAddressTaproot(key, &chaincfg.RegressionNetParams)).String(),
	}
	want := chaintest.Must(api.NewLocalClient(s.handler).Build(t.Context(), request))
	amount := fmt.Sprintf("%d,%03d sats", want.Amount/1000, want.Amount%1000)

	checked := s.do(formRequest("/check", "text", string(document.Bytes()))).Body.String()
	expectWords(t, textOf(t, checked), "At 5 sat/vB "+amount)
	carried := regexp.MustCompile(`name="document" value="(\w+)"`).FindStringSubmatch(checked)[1]
	build := func(pairs ...string) string {
		typed := []string{"document", carried, "public_key", " " + strings.ToUpper(request.PublicKey), "fee_rate", "5", "destination", request.Destination}
		return s.post("/check/build", append(typed, pairs...)...)
	}
	expectWords(t, build(), "Pay "+amount, want.CommitAddress, want.Script)
	expectWords(t, build("outpoint", request.Outpoint), want.PSBT, want.ID)
	expectWords(t, build("fee_rate", "2,5"), "The fee rate must be a number")
	expectWords(t, build("fee_rate", "NaN"), "could not be built")
	expectWords(t, build("destination", "bc1qnothing"), "could not be built")

	// Whoever has paid must get the money back, even if another was quicker to inscribe.
	s.inscribe(document)
	expectWords(t, build("outpoint", request.Outpoint, "recover", "on"), "Already inscribed", "take the payment back")
}

func TestBuildFormNeverRepeatsAPrivateKey(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	s.friends()
	wif := chaintest.Must(btcutil.NewWIF(chaintest.Must(btcec.NewPrivateKey()), &chaincfg.RegressionNetParams, true)).String()
	document := hex.EncodeToString(chaintest.Agent(atp.V06, "Newcomer").Bytes())
	reply := s.do(formRequest("/check/build", "document", document, "public_key", wif, "fee_rate", "1")).Body.String()
	if expectWords(t, reply, "x-only key"); strings.Contains(reply, wif) {
		t.Error("the key is on the page")
	}
}

// trustIssuers has the explorer believe made-up issuers, and returns their credentials.
func (s *site) trustIssuers() []api.Submission {
	alder, _ := s.friends()
	holder, from := showcase.Agent{Genesis: alder.Fingerprint(), Key: alder.Keys[0]}, madeup.New()
	path := filepath.Join(s.TempDir(), "trust.json")
	if err := os.WriteFile(path, from.TrustFile().JSON(), 0o600); err != nil {
		s.Fatal(err)
	}
	s.handler = explorer.New(explorer.Config{Store: s.DB, Credentials: chaintest.Must(credentials.New(s.DB, issuers.Config{Path: path}))})
	return chaintest.Must(showcase.Submissions(from, showcase.Cast{Veteran: holder, Scanned: holder, Discreet: holder, Copycat: holder}, time.Now()))
}

func TestCheckedCredentialsAreNeitherStoredNorRepeated(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	signatures := regexp.MustCompile(`[\w+/-]{80,}`)
	for _, submission := range s.trustIssuers() {
		secrets := append(signatures.FindAllString(string(submission.Credential), -1), "session of")
		for _, data := range [][]byte{submission.Credential, chaintest.Must(submission.Encode())} {
			page := s.do(formRequest("/check", "file", string(data))).Body.String()
			expectWords(t, page, "signed by an issuer that this explorer trusts")
			for _, secret := range secrets {
				if strings.Contains(page, secret[:min(len(secret), 80)]) {
					t.Errorf("the page repeats %.80s", secret)
				}
			}
		}
	}
	if stored := chaintest.Must(api.NewLocalClient(s.handler).Credentials(t.Context(), "", "")); len(stored.Items) > 0 {
		t.Errorf("%d credentials were stored", len(stored.Items))
	}
}
